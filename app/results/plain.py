"""Results as plain JSON data and back again, by the type annotations of their fields."""

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from cryptfate.calibration.deferred import Deferred

NOT_SAVED = {"saved": False}  # the metadata of a field that holds only for this process


def to_plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become text."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Deferred):
        return to_plain(value.get())
    if isinstance(value, range):
        return {"first": value.start, "last": value.stop - 1}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    kind: Any = type(value)
    if fields := _fields(kind):
        return {name: to_plain(getattr(value, name)) for name in fields}
    return [*map(to_plain, sorted(value) if isinstance(value, set | frozenset) else value)]


def from_plain(kind: Any, data: Any) -> Any:
    """Raises TypeError, ValueError or KeyError if the `data` are not of that `kind`."""
    origin, inner = get_origin(kind) or kind, get_args(kind)
    if aliased := getattr(origin, "__value__", None):  # NDArray, from NumPy 2.5 on
        return from_plain(aliased, data)
    if origin in (Union, UnionType):
        return _first_that_fits(inner, data)
    if origin is Deferred:
        content = from_plain(inner[0], data)
        return Deferred(lambda: content)
    if origin is np.ndarray:
        array = np.array(_of(list, data))
        return array.astype(float) if array.dtype.kind == "U" else array
    if origin is range:
        return range(data["first"], data["last"] + 1)
    if origin in (dict, Mapping):
        return {key: from_plain(inner[1], item) for key, item in _of(dict, data).items()}
    if origin is tuple and inner[-1] is not ...:
        return tuple(from_plain(*pair) for pair in zip(inner, _of(list, data), strict=True))
    if origin in (tuple, list, set, frozenset, Sequence):
        items = (from_plain(inner[0], item) for item in _of(list, data))
        return list(items) if origin is Sequence else origin(items)
    if kind is float:
        return float(data) if data in ("nan", "inf", "-inf") else _of(int | float, data)
    if kind in (str, int, bool, NoneType):
        return _of(kind, data)
    if fields := _fields(origin):
        return origin(**{n: from_plain(fields[n], item) for n, item in _of(dict, data).items()})
    return data


@cache
def _fields(kind: Any) -> dict[str, Any]:
    """The type of each field of a dataclass or a named tuple. Other kinds have none."""
    names = getattr(kind, "_fields", ())
    if dataclasses.is_dataclass(kind):
        names = [each.name for each in dataclasses.fields(kind) if each.metadata != NOT_SAVED]
    hints = get_type_hints(kind) if names else {}
    return {name: hints[name] for name in names}


def _first_that_fits(kinds: Sequence[Any], data: Any) -> Any:
    if data is None and NoneType in kinds:
        return None
    for kind in kinds[:-1]:
        try:
            return from_plain(kind, data)
        except (TypeError, ValueError, KeyError):
            continue
    return from_plain(kinds[-1], data)


def _of(kind: Any, data: Any) -> Any:
    if not isinstance(data, kind):
        raise TypeError(f"{data!r:.40} is of the wrong type")
    return data
