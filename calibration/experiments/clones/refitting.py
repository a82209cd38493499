"""A quick search of a changed model, from the best values of the model before."""

from collections.abc import Sequence
from dataclasses import replace

from cryptfate.calibration.experiments.clones.problem import OFF_ZERO
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Minimum, Values
from cryptfate.calibration.inference.problem import Problem, Setting
from cryptfate.calibration.inference.search import Optima, Rules, search
from cryptfate.calibration.parameters import EVENNESS, PREMARKED, RATE, RATE_SPREAD

_FIRST_GUESS = {PREMARKED: 0.01, RATE_SPREAD: 0.5, EVENNESS: 10.0}
_FAR = 1e9  # as the cost of a start, which is then used only if the search comes by


def search_near(
    problem: Problem, starts: Sequence[Values], drop: float, rules: Rules | None = None
) -> Optima:
    """It goes on to other stem-cell numbers while their log L is within `drop` of the best.

    A value that a start lacks begins as the one that the groups shared, or else at a usual one.
    """
    complete = [_completed(problem, start) for start in starts]
    minima: dict[Setting, list[Minimum]] = {}
    if list(problem.wholes) == ["n_sc"]:
        numbers = problem.wholes["n_sc"]
        minima = {(n,): [Minimum(with_stem_cells(complete[-1], n), _FAR)] for n in numbers}
    for start in complete:
        minima[tuple(int(start[label]) for label in problem.wholes)] = [Minimum(start, 0)]
    # These costs are no fit's, so they must not pass for those of the problem itself.
    return search(problem, near=Optima(replace(problem), minima), drop=drop, rules=rules)


def with_stem_cells(values: Values, n_sc: int) -> Values:
    """Clones drift alike where λ/N² is the same."""
    factor = (n_sc / values["n_sc"]) ** 2
    return {n: v * factor if name_of(n) == RATE else v for n, v in values.items()} | {"n_sc": n_sc}


def _completed(problem: Problem, start: Values) -> Values:
    values = {}
    for label in problem.labels:
        name = name_of(label)
        values[label] = start.get(label, (start | _FIRST_GUESS).get(name, 0))
        values[label] = max(values[label], OFF_ZERO.get(name, values[label]))
    return values
