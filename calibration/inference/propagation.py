"""Carrying a fit's doubt into what is computed from it, without computing it at every draw.

The answer is computed at a few draws that lie far apart, and interpolated at all the others. More
are computed until the ends of the intervals have settled.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.runtime.progress import progress

Floats = NDArray[np.float64]

TAILS = (0.025, 0.975)
_TOLERANCE = 0.01  # how far an end may still move, as a share of its interval's width
_NEGLIGIBLE, _ROUNDING = 1e-4, 1e-7  # of the largest value of a curve, and of a single number
_GROWTH, _MOST_SOLVES = 1.5, 150
_MOST_MISSING = 0.005  # the share of draws without an answer that cannot move an end far
_NOISY, _FOOT = 0.2, 0.1  # of an interval's width, and of a curve's largest value
_COLUMNS_AT_ONCE = 2048
_APART = 0.1  # standard deviations; closer solves would only let their noise bend the curve


class Answer(NamedTuple):
    """Numbers or arrays by name, with the standard errors of those that were simulated, and the
    `steps` of those that move in whole ones."""

    values: Mapping[str, Any]
    errors: Mapping[str, Any] = {}
    steps: Mapping[str, Any] = {}


class Propagated(NamedTuple):
    """`ends[name]` is [low or high, …], and NaN where too many draws have no answer. The ends of
    those that are `noisy` owe much to the error of a simulation."""

    ends: dict[str, Floats]
    unsettled: list[str]
    noisy: list[str]


def propagate(
    draws: Mapping[str, Floats],
    solve: Callable[[int], Answer],
    shapes: Mapping[str, tuple[int, ...]],
) -> Propagated:
    """95% intervals of the answers named in `shapes`. `solve` takes the number of a draw.

    The first of them is the main one, and is also solved where its ends lie.
    """
    points = _coordinates(np.column_stack([*draws.values()]).astype(float))
    first = [int(np.argmin((points**2).sum(axis=1)))]  # the most central draw
    nodes: list[int] = []
    answers: list[Answer] = []
    wanted, earlier = 4 * (points.shape[1] + 1), None
    with progress("Carrying the fit's doubt", _GROWTH * wanted) as advance:
        while True:
            for node in [*islice(_further(points, nodes, first), wanted - len(nodes))]:
                nodes.append(node)
                answers.append(solve(node))
                advance(1, wanted if earlier else _GROWTH * wanted)
            values = {n: _stacked([a.values for a in answers], n, s) for n, s in shapes.items()}
            ends = {name: _ends(points, nodes, each) for name, each in values.items()}
            unsettled = [
                name
                for name, shape in shapes.items()
                if len(nodes) == wanted  # or else every distinct draw has been solved
                and not (earlier and _has_settled(earlier[name], ends[name], answers, name, shape))
            ]
            if not unsettled or wanted >= _MOST_SOLVES:
                errors = [answer.errors for answer in answers]
                noisy = [n for n in ends if _is_noisy(ends[n], _largest(errors, n, shapes[n]))]
                shaped = {name: ends[name].reshape(2, *shapes[name]) for name in ends}
                return Propagated(shaped, unsettled, noisy)
            wanted, earlier = math.ceil(_GROWTH * wanted), ends
            first = _at_the_ends(points, nodes, next(iter(values.values()))[:, -1:])


def at_every_draw(draws: Mapping[str, Floats], solve: Callable[[int], float]) -> Floats:
    """One number, for a caller that goes on from it. More are solved until the draws settle."""
    points = _coordinates(np.column_stack([*draws.values()]).astype(float))
    order, solved = _further(points, [], [0]), dict[int, float]()
    wanted, earlier = 4 * (points.shape[1] + 1), np.full(len(points), np.inf)
    while True:
        solved |= {node: solve(node) for node in islice(order, wanted - len(solved))}
        now = _interpolated(points[[*solved]], np.array([[*solved.values()]]).T, points)[:, 0]
        is_settled = np.abs(now - earlier).mean() <= _TOLERANCE * now.std()
        if is_settled or len(solved) < wanted or wanted >= _MOST_SOLVES:
            return now
        wanted, earlier = math.ceil(_GROWTH * wanted), now


def _coordinates(draws: Floats) -> Floats:
    """[draw, axis], on uncorrelated axes of equal spread. λ and N lie on a narrow ridge."""
    draws = _straightened(draws)[0][:, np.ptp(draws, axis=0) > 0]
    if not draws.size:
        return draws
    standard = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    _, spreads, axes = np.linalg.svd(standard, full_matrices=False)
    kept = spreads > 1e-5 * spreads[0]
    return standard @ axes[kept].T / spreads[kept] * math.sqrt(len(draws))


def _straightened(columns: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Rates, times and small chances are nearly linear in one another's logarithms."""
    is_log = columns.min(axis=0) > 0
    return np.where(is_log, np.log(np.where(is_log, columns, 1)), columns), is_log


def _further(points: Floats, solved: list[int], first: list[int]) -> Iterator[int]:
    """Those `first` that are new, then always the draw farthest from all before it."""

    def distances_to(node: int) -> Floats:
        return np.linalg.norm(points - points[node], axis=1)

    distances = np.min([np.full(len(points), np.inf), *map(distances_to, solved)], axis=0)
    while distances.max() > 1e-6:
        node = next((k for k in first if distances[k] > _APART), int(np.argmax(distances)))
        distances = np.minimum(distances, distances_to(node))
        yield node


def _at_the_ends(points: Floats, nodes: list[int], column: Floats) -> list[int]:
    """The draws that give one number its ends, as far as is known."""
    if not np.isfinite(column).all():
        return []
    order = np.argsort(_interpolated(points[nodes], column, points)[:, 0])
    return [int(order[round(tail * (len(order) - 1))]) for tail in TAILS]


def _stacked(answers: list[Mapping[str, Any]], name: str, shape: tuple[int, ...]) -> Floats:
    """[answer, element], with NaN where an answer has none."""
    arrays = (np.array(answer.get(name), float) for answer in answers)
    return np.array([(a if a.shape == shape else np.full(shape, np.nan)).ravel() for a in arrays])


def _ends(points: Floats, nodes: list[int], values: Floats) -> Floats:
    """A draw counts as without an answer if the solved one nearest to it is."""
    nearest = ((points[:, None] - points[nodes]) ** 2).sum(axis=2).argmin(axis=1)
    ends = np.full((2, values.shape[1]), np.nan)
    patterns, pattern_of = np.unique(np.isfinite(values).T, axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if known[nearest].mean() < 1 - _MOST_MISSING:
            continue
        alike = np.flatnonzero(pattern_of.ravel() == number)
        for columns in np.array_split(alike, math.ceil(len(alike) / _COLUMNS_AT_ONCE)):
            solved = points[nodes][known], values[known][:, columns]
            ends[:, columns] = np.quantile(_interpolated(*solved, points), TAILS, axis=0)
    return ends


def _interpolated(nodes: Floats, values: Floats, points: Floats) -> Floats:
    """Kept within the solved values, which are those of the outermost draws."""
    from scipy.interpolate import RBFInterpolator

    if len(nodes) == 1:
        return values
    straight, is_log = _straightened(values)
    smooth = RBFInterpolator(nodes, straight, kernel="cubic", degree=1)(points)
    smooth = smooth.clip(straight.min(axis=0), straight.max(axis=0))
    smooth[:, is_log] = np.exp(smooth[:, is_log])
    return smooth.clip(values.min(axis=0), values.max(axis=0))


def _has_settled(
    before: Floats, now: Floats, answers: list[Answer], name: str, shape: tuple[int, ...]
) -> bool:
    """More solves would not take away the error of a simulation, nor smooth a step."""
    noise = _largest([{**answer.errors, **answer.steps} for answer in answers], name, shape)
    floor = (_NEGLIGIBLE if shape else _ROUNDING) * np.nan_to_num(np.abs(now)).max()
    allowed = _TOLERANCE * (now[1] - now[0]) + noise + floor
    return not (np.abs(now - before) > allowed).any()


def _largest(errors: list[Mapping[str, Any]], name: str, shape: tuple[int, ...]) -> Floats:
    """That of each element, which is at one end of its interval."""
    return np.nan_to_num(_stacked(errors, name, shape)).max(axis=0)


def _is_noisy(ends: Floats, noise: Floats) -> bool:
    """The foot of a curve does not count."""
    low, high = np.nan_to_num(ends)
    return bool((noise > _NOISY * (high - low))[high > _FOOT * high.max()].any())
