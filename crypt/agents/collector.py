"""A Mesa `DataCollector` from which `mesa.batch_run` always gets the end of a run."""

from collections.abc import Sequence
from typing import Any

import mesa

from cryptfate.moran.errors import InputError


def collector(model: mesa.Model, names: Sequence[str], *, every_step: bool) -> mesa.DataCollector:
    """It reports these attributes of the model. Without `every_step` it is never to collect."""
    made = mesa.DataCollector({name: name for name in names})
    knows_steps = hasattr(made, "_collection_steps")  # from Mesa 3.5 on
    if knows_steps:
        made._collection_steps = _Steps() if every_step else _LastStep(model)
    if not every_step:
        made.model_vars = {name: _Latest(model, name, knows_steps) for name in names}
    return made


class _Steps(list[int]):
    """`batch_run` takes every so many of these, and would miss the last."""

    def __getitem__(self, index: Any) -> Any:
        taken = super().__getitem__(index)
        if isinstance(index, slice) and index.step and taken and taken[-1] != self[-1]:
            taken.append(self[-1])
        return taken


class _LastStep(Sequence[int]):
    def __init__(self, model: mesa.Model) -> None:
        self._model = model

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: Any) -> Any:
        return [self._model.steps][index]


class _Latest(list[Any]):
    """An empty column. Asked for the last step, where `batch_run` would fail, it asks the model."""

    def __init__(self, model: mesa.Model, name: str, is_only_row: bool) -> None:
        self._model, self._name, self._is_only_row = model, name, is_only_row

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice) or len(self):
            return super().__getitem__(index)
        if not self._is_only_row and index not in (-1, self._model.steps - 1):
            raise InputError(
                "collect = False keeps only the end of a run; leave it out, or leave out "
                "data_collection_period."
            )
        return getattr(self._model, self._name)
