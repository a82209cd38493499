"""Plain data that take long to compute, and that few callers need."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Data = TypeVar("Data")


class Deferred(Generic[Data]):
    """Computed when first asked for. A pickle holds the data, and not the model behind them."""

    def __init__(self, compute: Callable[[], Data]) -> None:
        self._compute: Callable[[], Data] | None = compute

    def get(self) -> Data:
        if self._compute is not None:
            self._data, self._compute = self._compute(), None
        return self._data

    def __getstate__(self) -> dict[str, Any]:
        return {"_data": self.get(), "_compute": None}
