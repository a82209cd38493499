"""From a finished fit to the crypt of each of its groups."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.fitted_crypt import FittedCrypt
from cryptfate.calibration.inference.draws import draws_of
from cryptfate.calibration.inference.labels import group_of
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.posterior import Posterior
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.parameters import P_REPLACE, RATE
from cryptfate.moran.diagnostics import Diagnostic

# The doubts about a fit that are doubts about all that follows from it.
INHERITED = (
    "misfit",
    "likely_cause",
    "gain_and_loss_assumed",
    "gain_and_loss_differ",
    "neighbours_assumed_normal",
    "labelling_assumed_even",
    "not_identifiable",
    "several_solutions",
    "open_ended",
    "sizes_left_out",
    "too_few_animals",
    "doubtful_default",
    "doubtful_sizes",
    "out_of_reach",
    "better_explanation",
    "fits_better_rounded",
    "shared_values_pulled",
    "control_undetermined",
    "interval_reaches_bound",
    "experiments_disagree",
    "model_ignores",
)


@dataclass
class _Treated:
    """Cohorts of one group that agree in all their values. `sources` has a label or a value."""

    cohorts: list[Cohort] = field(default_factory=list)
    sources: dict[str, str | float] = field(default_factory=dict)


def fitted_crypts(
    parts: Sequence[Solution],
    cohorts_of: Callable[[Problem], Iterable[tuple[str, Cohort]]],
    posterior: Posterior | None,
    diagnostics: Sequence[Diagnostic],
) -> tuple[FittedCrypt, ...]:
    """A group's values come from the fit that gave their estimates. The seed is fixed."""
    cohorts: dict[str, dict[Cohort, None]] = {}
    best: dict[str, Values] = {}
    drawn: dict[str, dict[str, Floats]] = {}
    generator = np.random.default_rng(0)
    for part in parts:
        own = list(dict.fromkeys(cohorts_of(part.optima.problem)))
        draws = draws_of(part, generator, posterior if part is parts[-1] else None) if own else {}
        for group, cohort in own:
            cohorts.setdefault(group, {})[cohort] = None
            known, labels = best.setdefault(group, {}), {*cohort.labels}
            if not labels <= known.keys() or labels & part.estimates.keys():
                known.update({label: part.optima.values[label] for label in labels})
                drawn.setdefault(group, {}).update({n: draws[n] for n in labels & draws.keys()})
    kinds = [(group, *each) for group, own in cohorts.items() for each in _by_values(group, own)]
    controls = dict(_controls({name: treated for _, name, treated in kinds}))
    return tuple(
        replace(
            _crypt(name, treated, best[group], drawn.get(group, {}), parts, diagnostics),
            control=controls.get(name),
        )
        for group, name, treated in kinds
    )


def _controls(groups: dict[str, _Treated]) -> Iterator[tuple[str, str]]:
    """Each mutant whose tissue is no control's, with the control that comes last before it."""
    tissues = {
        name: (each.sources.get("n_sc"), each.sources.get(RATE)) for name, each in groups.items()
    }
    controls = [
        n for n, each in groups.items() if RATE in each.sources and not each.cohorts[0].is_mutant
    ]
    control = next(iter(controls), None)
    for name, tissue in tissues.items():
        if name in controls:
            control = name
        elif control is not None and tissue not in map(tissues.get, controls):
            yield name, control


def _by_values(group: str, cohorts: Iterable[Cohort]) -> Iterator[tuple[str, _Treated]]:
    """A table may give one group several values, such as two sizes. Each makes a crypt."""
    kinds: list[_Treated] = []
    for cohort in cohorts:
        sources = cohort.held | cohort.free
        alike = (k for k in kinds if all(k.sources.get(n, s) == s for n, s in sources.items()))
        if (kind := next(alike, None)) is None:
            kinds.append(kind := _Treated())
        kind.cohorts.append(cohort)
        kind.sources |= sources
    for kind in kinds:
        differing = (
            f"{name} = {'fitted' if isinstance(source, str) else f'{source:g}'}"
            for name, source in kind.sources.items()
            if any(other.sources.get(name, source) != source for other in kinds)
        )
        yield ", ".join(filter(None, [group, *differing])), kind


def _crypt(
    name: str,
    treated: _Treated,
    best: Values,
    drawn: dict[str, Floats],
    parts: Sequence[Solution],
    diagnostics: Sequence[Diagnostic],
) -> FittedCrypt:
    first, sources = treated.cohorts[0], treated.sources
    free = {label for part in parts for label in part.optima.problem.free_labels}
    fitted = {n: label for n, label in sources.items() if isinstance(label, str) and label in free}
    injuries = {cohort.settings.during for cohort in treated.cohorts}

    def is_inherited(doubt: Diagnostic) -> bool:
        is_one_groups = group_of(doubt.parameter or "") or doubt.parameter == P_REPLACE
        is_anothers = is_one_groups and doubt.parameter not in sources.values()
        return doubt.code in INHERITED and not is_anothers

    return FittedCrypt(
        group=name,
        is_mutant=first.is_mutant,
        model=first.model.name,
        method=first.model.method,
        structure=first.settings.structure if first.model.has_compartments else None,
        update=first.settings.update,
        values={n: best[each] if isinstance(each, str) else each for n, each in sources.items()},
        follows=first.follows,
        fitted=tuple(fitted),
        draws={n: _rounded(drawn[label]) for n, label in fitted.items() if label in drawn},
        injuries=tuple(map(str, sorted({injury for each in injuries for injury in each}))),
        is_injured=len(injuries) == 1 and all(injuries),
        diagnostics=tuple(filter(is_inherited, diagnostics)),
    )


def _rounded(draws: Floats) -> Floats:
    """Further digits would only fill the saved file."""
    if draws.dtype.kind == "i":
        return draws
    return np.array([float(f"{draw:.6g}") for draw in draws.tolist()])
