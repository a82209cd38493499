"""The viewer's controls, and the model that Mesa's reset button makes from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.model import CryptModel
from cryptfate.crypt.replicates import release
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import read_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import CHANCES, DESCRIPTIONS, PARAMETER_NAMES, SIZES, Parameters
from cryptfate.moran.process import MORAN_STRUCTURES, UPDATES

_BLANK_MEANS = {
    "r_dc_wt": "as r_wt",
    "r_dc_mut": "as r_mut",
    "replacement_rate": "no days",
    "during": "no injury",
    "seed": "a fresh one",
}
_TYPED = (*PARAMETER_NAMES, *_BLANK_MEANS)


def controls(
    parameters: Parameters, replacement_rate: float | None = None, during: Sequence[str] = ()
) -> dict[str, dict[str, Any]]:
    """SolaraViz's `model_params`, set to these values."""
    choices: dict[str, dict[str, Any]] = {
        "structure": {"type": "Select", "values": list(MORAN_STRUCTURES), "value": DEFAULT_SPATIAL},
        "update": {"type": "Select", "values": list(UPDATES), "value": UPDATES[0]},
        "start": {"type": "InputText", "label": "start (sc, dc, random or I,J)", "value": "sc"},
    }
    values = parameters.to_dict() | {
        "replacement_rate": replacement_rate,
        "during": "; ".join(during),
        "seed": None,
    }
    return choices | {name: _control(name, value) for name, value in values.items()}


class ViewerModel(CryptModel):
    """Takes the controls' values as they come, and keeps the counts from step 0 to the end.

    Mesa's reset button would show an error as a traceback. So bad settings give an empty crypt,
    with the message in `problem`.
    """

    def __init__(self, **kwargs: Any) -> None:
        self.problem: str | None = None
        typed = {name: _read(value) for name, value in kwargs.items() if name in _TYPED}
        if isinstance(typed.get("during"), str):
            typed["during"] = typed["during"].split(";")
        try:
            super().__init__(**(kwargs | typed), collect=False)
        except InputError as error:
            self.problem = str(error)
            super().__init__(start=(0, 0), collect=False)
        release(self)
        self._counts: list[tuple[int, int]] = []
        self._days: list[float | None] = []
        self._note()

    @property
    def steps_made(self) -> int:
        """Unlike `steps`, it stops with the run, though Mesa finishes its render interval."""
        return len(self._counts) - 1

    def counts(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.array([self._counts[step] for step in steps])

    def times(self, steps: NDArray[np.int64]) -> NDArray[np.float64]:
        """In days if the run has them, else in generations."""
        if self.day is None:
            return steps / self.parameters.cells
        return np.array([self._days[step] for step in steps])

    def step(self) -> None:
        if self.running:
            super().step()
            self._note()

    def _note(self) -> None:
        self._counts.append((self.mutant_sc, self.mutant_dc))
        self._days.append(self.day)


def _control(name: str, value: Any) -> dict[str, Any]:
    """A slider, or a text field for a value that may be blank or that a slider would round."""
    if value is None or name in _BLANK_MEANS:
        text = "" if value is None else str(value)
        return {
            "type": "InputText",
            "label": f"{name} (blank: {_BLANK_MEANS[name]})",
            "value": text,
        }
    label = f"{name} ({DESCRIPTIONS[name].symbol})"
    if round(value, 2) != value:
        return {"type": "InputText", "label": label, "value": str(value)}
    if name in SIZES:
        slider = {"type": "SliderInt", "min": 1, "max": max(40, value), "step": 1}
    else:
        most = 1 if name in CHANCES else max(4, value)
        slider = {"type": "SliderFloat", "min": 0, "max": most, "step": 0.01}
    return slider | {"label": label, "value": value}


def _read(text: object) -> Any:
    return None if isinstance(text, str) and not text.strip() else read_number(text)
