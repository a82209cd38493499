"""What all results share: diagnostics, provenance, printing and JSON."""

import dataclasses
import functools
import inspect
import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from cryptfate.display import Block, as_html, as_text
from cryptfate.moran.diagnostics import Diagnosed, Diagnostic
from cryptfate.moran.errors import CryptfateWarning

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = float | str | tuple[float | str, float | str]
_ABOUT_SIZE = """
Args:
    size: "one-column", "one-and-a-half-column", "two-column", a width in inches or such as
        "89 mm", or (width, height). Type, labels and legends are fitted to it.
    ax: matplotlib axes to draw on, or a list with one for each panel.
"""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Diagnosed, ABC):
    """Subclasses take the same dataclass options, so that they keep this `repr`."""

    diagnostics: tuple[Diagnostic, ...] = ()
    provenance: dict[str, Any]

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """What to print, without the warnings."""

    def _table(self) -> Any:
        """The columns or the rows of `to_frame`; by default the fields that are flat arrays."""
        return {name: value for name, value in vars(self).items() if getattr(value, "ndim", 0) == 1}

    def to_frame(self) -> "pd.DataFrame":
        """The numbers as a tidy table."""
        import pandas as pd

        return pd.DataFrame(self._table())

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields: dict[str, Any] = jsonable(self)
        last = {name: fields.pop(name) for name in ("diagnostics", "provenance")}
        return fields | {"warnings": list(self.warnings)} | last

    def __repr__(self) -> str:
        return as_text(self._blocks_and_warnings())

    def _repr_html_(self) -> str:
        return as_html(self._blocks_and_warnings())

    def _blocks_and_warnings(self) -> list[Block]:
        return self._with_warnings(self._blocks())

    def _with_warnings(self, blocks: Sequence[Block]) -> list[Block]:
        return [*blocks, *(f"Warning: {warning}" for warning in self.warnings)]


AnyResult = TypeVar("AnyResult", bound=Result)


class Plot(Protocol):
    def __call__(
        self, *, size: Size | None = None, ax: "Axes | Sequence[Axes] | None" = None
    ) -> "Figure": ...


def sized(method: Callable[[Any], "Figure"]) -> Plot:
    """Gives a result's method that draws a figure the keywords `size` and `ax`."""

    def plot(self: Result, *, size: Size | None = None, ax: Any = None) -> "Figure":
        from cryptfate.plots.canvas import draw

        return draw(functools.partial(method, self), size, ax)

    plot.__module__, plot.__name__ = method.__module__, method.__name__
    plot.__qualname__ = method.__qualname__
    plot.__doc__ = f"{inspect.getdoc(method) or 'The result as a figure.'}\n{_ABOUT_SIZE}"
    return cast(Plot, plot)


def announce(result: AnyResult) -> AnyResult:
    """Raise a result's warnings at the caller of a verb, for scripts that only take a number."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("cryptfate."):
        frame, level = frame.f_back, level + 1
    for message in result.warnings:
        warnings.warn(message, CryptfateWarning, stacklevel=level)
    return result


def jsonable(value: Any) -> Any:
    """Plain data for strict JSON: NaN and infinity become None, and private fields are left out."""
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: jsonable(getattr(value, name)) for name in names if name[0] != "_"}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
