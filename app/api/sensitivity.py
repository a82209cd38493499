"""What the fixation probability rests on: each value is lowered and raised, one at a time.

On a fit these are the held values, and the fit is made again at each, as its fitted values would
make up for some of the change.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from cryptfate.api.asked_crypt import DURING, IN_P_REPLACE, P_REPLACE, RATE, AskedCrypt
from cryptfate.api.fit_source import OF_MEASUREMENT, refitted_crypt
from cryptfate.calibration.parameters import LAG
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.parameters import CHANCES, SIZES, WHOLE_NUMBERS
from cryptfate.moran.process import Process
from cryptfate.moran.runtime.progress import progress
from cryptfate.results.sensitivity import FROM_ZERO, STEP, Influence

Solve = Callable[[AskedCrypt], dict[str, Any]]  # gives the fields of an outcome


class _Trial(NamedTuple):
    fields: dict[str, Any]
    refusal: str = ""
    misfits: bool = False  # where the fit itself did not


def rank_values(
    asked: AskedCrypt, process: Process, solve: Solve
) -> tuple[tuple[Influence, ...], tuple[Diagnostic, ...]]:
    """The most influential first: by the probability, and where that is alike by the days."""
    values, usual = dict(_values(asked, process)), solve(asked)
    influences: list[Influence] = []
    made: dict[str, _Trial] = {}
    with progress("Moving each value", len(values)) as advance:
        for name, value in values.items():
            tried = _steps(name, value, process)
            trials = [_Trial({}) if to is None else _try(asked, name, to, solve) for to in tried]
            made |= {f"{name} = {to:.4g}": t for to, t in zip(tried, trials, strict=True) if to}
            outcomes = [trial.fields for trial in trials]
            influences.append(_influence(asked, name, value, tried, usual, outcomes))
            advance(1)
    influences.sort(key=lambda each: (-each.effect, -(each.effect_on_days or 0)))
    return tuple(influences), tuple(_diagnostics(made))


def _diagnostics(trials: dict[str, _Trial]) -> Iterator[Diagnostic]:
    if refused := [at for at, trial in trials.items() if trial.refusal]:
        text = f"There is no answer at {listed(refused)}. {trials[refused[0]].refusal}"
        yield Diagnostic("sensitivity_incomplete", text, "sensitivity")
    if poor := [at for at, trial in trials.items() if trial.misfits]:
        text = f"The data speak against {listed(poor)}: the model no longer fits them there."
        yield Diagnostic("sensitivity_misfit", text, "sensitivity")


def _values(asked: AskedCrypt, process: Process) -> Iterator[tuple[str, float]]:
    crypt, fit, stated = process.parameters, asked.fitted, asked.values()
    values: dict[str, Any] = {name: crypt.value(name) for name in crypt.names()}
    if P_REPLACE in stated:
        values = {n: v for n, v in values.items() if n not in IN_P_REPLACE or n in asked.typed}
    values |= {n: v for n, v in stated.items() if n not in values and not n.startswith(DURING)}
    if RATE in values and P_REPLACE not in stated:  # it may have been typed with its unit
        values[RATE] = process.replacement_rate
    if fit is None or asked.typed.get("during"):
        injuries = asked.typed["during"] if fit else process.during
        values |= {DURING + name: value for each in injuries for name, value in each.changes}
    if fit:
        values |= {n: v for n, v in fit.values.items() if n in OF_MEASUREMENT and (v or n == LAG)}
        if not fit.is_mutant and P_REPLACE not in asked.typed:  # a control is neutral by definition
            values.pop(P_REPLACE, None)
    return ((n, v) for n, v in values.items() if not fit or n not in fit.fitted or n in asked.typed)


def _steps(name: str, value: float, process: Process) -> tuple[float | None, float | None]:
    """The value lowered and raised, or None where it cannot move that way."""
    if name in WHOLE_NUMBERS:
        unit = getattr(process.parameters, "columns", 1) if name in SIZES else 1
        if name in SIZES:
            step = unit * max(1, round(STEP * value / unit))
            return int(value - step) or None, int(value + step)
        return _other_columns(int(value), process)
    if not value:
        return None, 1.0 if name == LAG else FROM_ZERO
    raised = value * (1 + STEP)
    if name.removeprefix(DURING) in (*CHANCES, P_REPLACE):
        raised = min(raised, 1)
    return value * (1 - STEP), raised if raised > value else None


def _other_columns(columns: int, process: Process) -> tuple[int | None, int | None]:
    """The nearest that leave whole rows."""
    n_sc, n_dc = process.parameters.n_sc, process.parameters.n_dc
    whole = [k for k in range(1, min(n_sc, n_dc) + 1) if not (n_sc % k or n_dc % k)]
    fewer, more = [k for k in whole if k < columns], [k for k in whole if k > columns]
    return max(fewer, default=None), min(more, default=None)


def _is_refitted(asked: AskedCrypt, name: str) -> bool:
    fit = asked.fitted
    return bool(fit and fit.fitted and name in fit.values | fit.follows and name not in asked.typed)


def _try(asked: AskedCrypt, name: str, value: float, solve: Solve) -> _Trial:
    try:
        if asked.fitted is None or not _is_refitted(asked, name):
            return _Trial(solve(_moved(asked, name, value)))
        crypt = refitted_crypt(asked.source, asked.fitted, name, value)
        fields = solve(replace(asked, fitted=crypt))
    except (InputError, SolverError) as error:
        return _Trial({}, str(error))
    misfits = [any(d.code == "misfit" for d in c.diagnostics) for c in (asked.fitted, crypt)]
    return _Trial(fields, misfits=misfits == [False, True])


def _moved(asked: AskedCrypt, name: str, value: float) -> AskedCrypt:
    changes: dict[str, Any] = {name: value}
    if name.startswith(DURING):
        bare, injuries = name.removeprefix(DURING), asked.typed["during"]
        injuries = injuries if asked.fitted else asked.process(without=asked.own).during
        last = [dict(each.changes)[bare] for each in injuries if bare in dict(each.changes)][-1]
        changes = {
            "during": tuple(
                each.changing({bare: value}) if (bare, last) in each.changes else each
                for each in injuries
            )
        }
    return replace(asked, typed=asked.typed | changes)


def _influence(
    asked: AskedCrypt,
    name: str,
    value: float,
    tried: tuple[float | None, float | None],
    usual: dict[str, Any],
    outcomes: list[dict[str, Any]],
) -> Influence:
    def pair(field: str) -> tuple[Any, Any]:
        return outcomes[0].get(field), outcomes[1].get(field)

    def largest_change(field: str) -> float:
        """Less what the solvers' rounding could account for."""
        base = usual[field] or 0
        change = max((abs(each - base) for each in pair(field) if each is not None), default=0.0)
        return change if change > 1e-7 * base else 0.0

    days = usual["median_conversion_days"]
    return Influence(
        parameter=name,
        value=value,
        tried=tried,
        fixation_probability=pair("fixation_probability"),
        standard_error=pair("standard_error"),
        median_conversion_days=pair("median_conversion_days"),
        effect=largest_change("fixation_probability"),
        effect_on_days=largest_change("median_conversion_days") / days if days else None,
        refitted=_is_refitted(asked, name),
    )
