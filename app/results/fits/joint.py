"""What `fit_joint` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from cryptfate.calibration.experiments.clones.advantage import Advantage
from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.inference.labels import group_of, label_of, name_of
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import SIGNIFICANT
from cryptfate.calibration.joint.report import JoinedExperiment, SharedValue
from cryptfate.calibration.joint.sharing import within
from cryptfate.calibration.parameters import FIXATION, P_REPLACE, RATE, UNCONSTRAINED, WILD_TYPE_OF
from cryptfate.display import Block, Table, interval, number
from cryptfate.moran.diagnostics import listed
from cryptfate.results.base import sized
from cryptfate.results.fits import causes
from cryptfate.results.fits.entries import Entry, main_entries
from cryptfate.results.fits.fitted import Fitted
from cryptfate.results.fits.tables import without_empty_columns
from cryptfate.results.fits.wording import wording_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cryptfate.plots.groups import Point

_MOST_DRAWN = 9


class Description(NamedTuple):
    """What an experiment's own fit says of its data and its model."""

    sizes: tuple[GroupSize, ...]
    seen: str
    animals: int
    last_day: float
    methods: str

    @classmethod
    def of(cls, fit: Fitted) -> Self:
        sizes, methods = tuple(fit._sizes()), f"{fit._about_data()} {fit._about_model()}"
        return cls(sizes, fit._amount, fit._animals, fit._last_day, methods)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class JointFit(Fitted):
    """Several `experiments` fitted together. `shared` tests that they agree in each common value.

    A separate value is `name[experiment]`. In `log_likelihood` and `aic` each experiment counts as
    much as its animals allow. `goodness_of_fit` is that of the one that fits worst, with its p
    multiplied by their number. `advantages` are as in a fit to clone sizes, from all the data.
    """

    experiments: tuple[JoinedExperiment, ...]
    shared: tuple[SharedValue, ...]
    log_likelihood: float
    aic: float
    _described: tuple[Description, ...]
    advantages: tuple[Advantage, ...] = ()

    _TEST_OF_FIT = (
        "for each experiment as in its own fit, with the least p adjusted for their number"
    )

    @sized
    def plot(self) -> "Figure":
        """Each value from every experiment alone, and from all together."""
        from cryptfate.plots.groups import Panel, plot_groups

        entries = [entry for entry in main_entries(self._entries()) if not entry.wording.is_derived]
        shared = {each.parameter for each in self.shared}
        entries.sort(key=lambda entry: entry.label not in shared)
        return plot_groups(
            [Panel(_heading(entry), [*self._points(entry)]) for entry in entries[:_MOST_DRAWN]]
        )

    def _points(self, entry: Entry) -> Iterator["Point"]:
        from cryptfate.plots.groups import Point

        def point(name: str, place: int, *numbers: float | None, **look: bool) -> Point:
            return Point(name, place, *map(entry.scaled, numbers), **look)  # type: ignore[arg-type]

        for place, each in enumerate(self.experiments, 1):
            if own := each.alone.get(entry.label):
                numbers = own.value, own.low, own.high
                yield point(f"{each.name} alone", place, *numbers, is_vague=not own.identifiable)
            elif (held := each.freed.get(entry.label)) is not None:
                yield point(f"{each.name} alone", place, held, is_assumed=True)
        own = entry.estimate
        yield point("together", 0, own.value, own.low, own.high, is_vague=not own.identifiable)

    def _answer(self) -> list[str]:
        """The estimates may rest on an assumption that the mutant's own rates refute."""
        usual, freed = [*super()._answer()], [*causes.about_joint(self.advantages)]
        if freed and any(each.code == "gain_and_loss_differ" for each in self.diagnostics):
            return [*freed, "What follows takes them to add up to the control's, wrongly.", *usual]
        return [*usual, *freed]

    def _opening(self) -> Iterator[str]:
        if disputed := [each for each in self.shared if each.adjusted_p_value < SIGNIFICANT]:
            nouns = dict.fromkeys(f"the {wording_of(name_of(e.parameter)).noun}" for e in disputed)
            yield f"The experiments disagree about {listed([*nouns])}, so what follows may mislead."
        else:
            yield from super()._opening()

    def _about_reading(self) -> Iterator[str]:
        for each, described in zip(self.experiments, self._described, strict=True):
            model = ", ".join(filter(None, (f"{each.model} model", each.structure)))
            text = f"'{each.name}' has {described.seen or 'no counts'} ({model})"
            if each.freed:
                text += f"; it lacked {listed([*each.freed])}, which the others give"
                text = text.replace("lacked", "held") if None not in each.freed.values() else text
            yield f"{text}."

    def _about_basis(self) -> Iterator[str]:
        yield "Every value is from all experiments together."
        if self.shared:
            tests = [f"{each.parameter} (p = {each.adjusted_p_value:.2g})" for each in self.shared]
            yield f"They share {listed(tests)}; a small p means that they disagree."
        yield from map(causes.ranking, self.advantages if len(self.advantages) == 1 else ())
        tests = [
            f"p = {number(each.goodness_of_fit.p_value, 2)} for {each.name}"
            for each in self.experiments
            if each.goodness_of_fit
        ]
        yield f"Tests of fit: {listed(tests)}." if tests else ""
        varied, plain = self._with_animals(True), self._with_animals(False)
        yield f"The intervals allow for the animals of {listed(varied)}." if varied else ""
        yield f"They take the clones of {listed(plain)} as independent." if plain else ""

    def _with_animals(self, allowed_for: bool) -> list[str]:
        return [
            each.name
            for each in self.experiments
            if bool(each.variation and each.variation.allowed_for) == allowed_for
        ]

    def _own_details(self) -> Iterator[Block]:
        yield "From each experiment alone:"
        yield Table(
            ("experiment", "parameter", "estimate", "95% interval"),
            [
                (each.name, label, *_cells(own.value, own.low, own.high))
                for each in self.experiments
                for label, own in each.alone.items()
            ],
        )
        yield without_empty_columns([*map(_experiment_row, self.experiments)])
        yield from causes.about_explanations(self.advantages)

    def _about_data(self) -> str:
        pairs = zip(self.experiments, self._described, strict=True)
        each = (f"Experiment '{one.name}': {described.methods}" for one, described in pairs)
        return f"We fitted {len(self.experiments)} experiments together. {' '.join(each)}"

    def _about_model(self) -> str:
        if not self.shared:
            return "The experiments shared no fitted value."
        return f"The experiments shared {listed([each.parameter for each in self.shared])}."

    def _about_inference(self) -> Iterator[str]:
        scaled = [f"{e.inflation:.3g} for {e.name}" for e in self.experiments if e.inflation != 1]
        yield "The log-likelihoods were added" + (
            f", after dividing each by its own variance inflation ({listed(scaled)})."
            if scaled
            else "."
        )
        if self._with_animals(True) and (plain := self._with_animals(False)):
            yield f"The observations of {listed(plain)} were taken as independent."
        if self.shared:
            least = min(each.adjusted_p_value for each in self.shared)
            yield (
                "Agreement in each shared value was tested by a likelihood ratio against separate "
                f"values, with Holm's adjustment (least p = {least:.2g})"
                + ", and was rejected" * (least < SIGNIFICANT)
                + "."
            )
        yield from causes.about_assumption(self._unconstrained)
        if not self.advantages and any(
            d.code.startswith("gain_and_loss") for d in self.diagnostics
        ):
            yield causes.ADDING_UP
        yield from (
            d.text.partition(". ")[0] + "." for d in self.diagnostics if d.code == "model_ignores"
        )

    @property
    def _unconstrained(self) -> list[Advantage]:
        """The `advantages`, where they lift an assumption of these estimates."""
        return [
            each for each in self.advantages if label_of(RATE, each.group) not in self.estimates
        ]

    def _values(self) -> Mapping[str, FittedValue]:
        are_named = bool(self.advantages[1:])
        return self.estimates | causes.unconstrained_values(self._unconstrained, are_named)

    def _groups(self) -> Iterator[tuple[GroupSize, set[str]]]:
        """Those of each experiment, with their labels.

        They go by their own names, unless the experiments have separate values. If no value is a
        group's, an experiment's only group has no name.
        """
        named = any(map(group_of, self.estimates))
        is_apart = bool(self.provenance["inputs"].get("separate"))
        for each, described in zip(self.experiments, self._described, strict=True):
            for size in described.sizes:
                name = within(each.name, size.name) if is_apart or not size.name else size.name
                yield (
                    replace(size, name=name * bool(named or described.sizes[1:])),
                    {*each.groups.get(size.name, each.labels)},
                )

    def _sizes(self) -> list[GroupSize]:
        totals: dict[str, list[int]] = {}
        for size, _ in self._groups():
            total = totals.setdefault(size.name, [0, 0, 0])
            total[:] = map(sum, zip(total, astuple(size)[1:], strict=True))
        return [GroupSize(name, *total) for name, total in totals.items()]

    def _groups_of(self, label: str) -> tuple[str, ...]:
        """A fixation probability is of those that have the mutant's values behind it."""
        sought = {label}
        if name_of(label) in (FIXATION, UNCONSTRAINED):
            sought = {
                label_of(name, group_of(label) or None) for name in (P_REPLACE, *WILD_TYPE_OF)
            }
        having = {size.name: None for size, labels in self._groups() if labels & sought}
        return tuple(having) or super()._groups_of(label)

    @property
    def _animals(self) -> int:
        return sum(each.animals for each in self._described)

    def _is_held(self, label: str) -> bool:
        return False

    def _ties(self) -> list[str]:
        return [f"{n} = {to} in {e.name}" for e in self.experiments for n, to in e.ties.items()]

    @property
    def _misfits(self) -> bool:
        return super()._misfits or any(d.code == "experiments_disagree" for d in self.diagnostics)

    @property
    def _last_day(self) -> float:
        return max(each.last_day for each in self._described)


def _heading(entry: Entry) -> str:
    group = group_of(entry.label)
    return entry.meaning + f" ({entry.unit})" * bool(entry.unit) + f"\n{group}" * bool(group)


def _cells(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    digits = 1 if isinstance(value, int) else 4
    return number(value, digits), interval(low, high, digits)


def _experiment_row(each: JoinedExperiment) -> dict[str, str]:
    tests = {"p of fit alone": each.goodness_alone, "p of fit together": each.goodness_of_fit}
    return {
        "experiment": each.name,
        "weight of a clone": number(1 / each.inflation, 2),
        **{header: number(test.p_value if test else None, 2) for header, test in tests.items()},
        "had held": "\n".join(f"{n} = {v:g}" for n, v in each.freed.items() if v is not None),
    }
