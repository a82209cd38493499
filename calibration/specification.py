"""The specification of a fit: a model, and which of its values are held, free, shared or separate.

Every experiment is specified alike. A rival is a changed copy.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.models.choice import choose_model
from cryptfate.calibration.models.model import Model, needs, needs_compartments
from cryptfate.calibration.models.protocol import ModelSettings
from cryptfate.calibration.parameters import (
    BOTH_GENOTYPES,
    DURING,
    OF_ANY_CRYPT,
    P_REPLACE,
    PARAMETERS,
    WILD_TYPE_OF,
    Parameter,
)
from cryptfate.calibration.unknowns import UNKNOWNS, Unknowns
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.checks import check_choice, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import (
    INJURY_NAMES,
    SHARED_NAMES,
    Injury,
    check_during,
    of_each_genotype,
)
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import SIZES
from cryptfate.moran.process import SCORED, UPDATES, Start, Structure, read_start
from cryptfate.moran.simulation.sampling import Sampling

COLUMNS = "columns of the table"  # as an input, whose parts are their roles
SAMPLING = ("runs", "seed", "workers", "max_steps")
_OF_COMPARTMENTS = ("structure", "update", "start", "during")


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """An experiment's defaults, its own `parameters`, and the `options` that are no parameter.

    Where it `counts_stem_cells`, the model must give clone sizes. The mutant is then like the wild
    type, and n_dc is n_sc, in all that is left open. A `model` that is no name is the only one.
    """

    model: str | Model
    structure: Structure
    counts_stem_cells: bool
    parameters: Mapping[str, Parameter]
    options: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Specification:
    """`options` are as they were given. `values` are those among them that a parameter has, with
    one for each genotype. `changes` set a rival apart from the fit that was asked for."""

    conventions: Conventions
    model: Model
    settings: ModelSettings
    unknowns: Unknowns
    options: dict[str, Any]
    inputs: Inputs
    changes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def choose(cls, conventions: Conventions, options: Mapping[str, Any], inputs: Inputs) -> Self:
        options = {name: value for name, value in options.items() if value is not None}
        model = _model(conventions, options)
        chosen = cls(
            conventions=conventions,
            model=model,
            settings=_settings(conventions, options, model),
            unknowns=Unknowns.choose(options),
            options=options,
            inputs=inputs,
        )
        chosen._check()
        return chosen

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """All carries over that the changed model has too. Its `free` is left open if none does."""
        other = self.with_model_of(changes)
        options = {n: v for n, v in other.options.items() if self._is_option(n)}
        if not other.model.has_compartments:
            options = {n: v for n, v in options.items() if n not in _OF_COMPARTMENTS}
        replaced = {member for name in changes for member in other.members(name)}
        options |= {n: v for n, v in self.values.items() if n in other.parameters.keys() - replaced}
        lacking = [name for name in self.unknowns.named if name not in other.parameters]
        options |= self.unknowns.varied(changes, lacking)
        if not options["free"] and {*lacking} & {*self.unknowns.free}:
            options["free"] = None
        rival = self.choose(self.conventions, options | dict(changes), self.inputs)
        return replace(rival, changes=dict(changes))

    def with_model_of(self, changes: Mapping[str, Any]) -> Self:
        """Unchecked. A change of `model` or of `method` replaces both."""
        replaced = ("model", "method") if changes.keys() & {"model", "method"} else ()
        options = {name: value for name, value in self.options.items() if name not in replaced}
        if options.get("method") == structure_of(self.settings.structure).model:
            del options["method"]  # which is "exact" for that structure
        return replace(
            self, model=_model(self.conventions, options | dict(changes)), options=options
        )

    def untracked(self) -> Self:
        """For work that does not count as a use of any option."""
        return replace(self, inputs=Inputs({}))

    def freeing(self, free: Iterable[str]) -> Self:
        chosen = replace(self, unknowns=replace(self.unknowns, free=list(free)))
        chosen._check()
        return chosen

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """By every name that can be held or fitted."""
        model = self.model
        shared = [*BOTH_GENOTYPES, *(DURING + name for name in INJURY_NAMES)]
        known = model.parameters | {
            name: PARAMETERS[name]
            for name in shared * model.has_compartments
            if of_each_genotype(name)[0].removeprefix(DURING) in model.parameters
        }
        own = {name: model.parameters[name] for name in model.own}
        return known | dict(self.conventions.parameters) | own

    @cached_property
    def values(self) -> Values:
        return self.spelt_out({n: v for n, v in self.options.items() if not self._is_option(n)})

    @cached_property
    def in_force(self) -> Values:
        """With the defaults, but without the values that follow others."""
        defaults = {name: each.default for name, each in self.model.parameters.items()}
        return {name: value for name, value in defaults.items() if value is not None} | self.values

    def members(self, name: str) -> tuple[str, ...]:
        """The names that `name` stands for, of which each is one genotype's or nobody's."""
        if name in self.model.own:
            return (name,)
        is_followed = self.conventions.counts_stem_cells and name in SHARED_NAMES
        return of_each_genotype(name)[: 1 if is_followed else None]

    def stands_for(self, name: str) -> set[str]:
        """The names under which a value for it may be given."""
        members = {*self.members(name)}
        return {each for each in self.parameters if {*self.members(each)} <= members}

    def value_of(self, name: str) -> float:
        """That which was given."""
        return self.values[self.members(name)[0]]

    def is_mutants(self, name: str) -> bool:
        return name.removeprefix(DURING) in self.model.mutant_names

    def spelt_out(self, given: Mapping[str, Any]) -> Values:
        """Checked, and with a value for each genotype in place of a shared one."""
        values = {}
        for name, value in given.items():
            self._check_known(name, name, value)
            for member in self.members(name):
                if member != name and member in given:
                    raise InputError(
                        f"{name} sets both genotypes, but {member} is given too; keep one."
                    )
                values[member] = self.parameters[name].check(name, value)
        return values

    def cohort(
        self,
        labels: Mapping[str, str],
        *,
        columns: Mapping[str, float] = {},
        start: Start | None = None,
        during: Sequence[Injury] | None = None,
        without: Collection[str] = (),
        is_mutant: bool = True,
    ) -> Cohort:
        """`labels` are those of the names that are fitted to it.

        What the table says of it comes before the options: the values of its `columns`, which are
        held even if they are free, its `start` and its injuries. It depends on no name `without`.
        """
        settings = replace(
            self.settings,
            start=self.settings.start if start is None else start,
            during=self.settings.during if during is None else tuple(during),
        )

        def matters(name: str) -> bool:
            is_idle = name.startswith(DURING) and not settings.during
            return not (is_idle or name in without or (self.is_mutants(name) and not is_mutant))

        stated = {name: value for name, value in self.spelt_out(columns).items() if matters(name)}
        free = {
            member: label
            for name, label in labels.items()
            for member in self.members(name)
            if matters(member) and member not in stated
        }
        given = {n: v for n, v in self.values.items() if matters(n) and n not in (*free, *stated)}
        follows = dict(self._followers({*given, *free, *stated}))
        defaults = {
            name: each.default
            for name, each in self.model.parameters.items()
            if each.default is not None and name not in (*free, *follows)
        }
        self._use(*given, *["start"] * (start is None), "structure", "update")
        for name in columns:
            if stated.keys() & {*self.members(name)}:
                self.inputs.use(COLUMNS, part=name)
        for injury in settings.during:
            kept = [name for name, _ in injury.changes if DURING + name not in (*given, *free)]
            says_more = kept or settings.during is self.settings.during  # than the table does
            for part in (*[injury_days(injury)] * bool(says_more), *kept):
                self.inputs.use("during", part=part)
        return Cohort(self.model, settings, defaults | given | stated, free, follows, is_mutant)

    def injuries_on(self, days: tuple[float, float] | None, is_stated: bool) -> tuple[Injury, ...]:
        """A table may say on which `days` it was injured, or that it was not. The option `during`
        then says what the injury changes."""
        given = self.settings.during
        if days is None:
            return () if is_stated else given
        same = [each for each in given if (each.begin, each.end) == days]
        if not same and len({each.changes for each in given}) > 1:
            raise InputError(
                "its injury {:g}:{:g} is none of those in during; add it there.".format(*days)
            )
        return (replace(next(iter([*same, *given]), Injury(0, 0)), begin=days[0], end=days[1]),)

    def without_effect(self, name: str, cohort: Cohort) -> str | float | None:
        """The label or the value that a parameter would equal if it made no difference, if any:
        the wild type's, or that outside the injury."""
        if name in self.model.own:
            return self.parameters[name].default
        if name.startswith(DURING):
            return cohort.source(self.members(name)[-1].removeprefix(DURING))
        other = {wild: mutant for mutant, wild in WILD_TYPE_OF.items()} | WILD_TYPE_OF
        source = cohort.source(other[name]) if name in other else None
        return None if source == cohort.free.get(name) else source

    def _followers(self, stated: Collection[str]) -> Iterator[tuple[str, str]]:
        """Each name that takes the value of another, in the order in which they can be filled."""
        leaders = {"r_dc_wt": "r_wt", "r_dc_mut": "r_mut"}
        if self.conventions.counts_stem_cells:
            like = {n: wild for n, wild in WILD_TYPE_OF.items() if n not in leaders}
            leaders = {"n_dc": "n_sc"} | like | leaders
            leaders |= {"r_dc_mut": "r_dc_wt"} if "r_dc_wt" in stated else {}
        for name, leader in leaders.items():
            if name in self.model.parameters and name not in (*stated, *self.model.own):
                yield name, leader

    def _use(self, *names: str) -> None:
        self.inputs.use(*(name for name in names if name not in self.changes))

    def _is_option(self, name: str) -> bool:
        return name in ("model", *UNKNOWNS, *SAMPLING, *self.conventions.options)

    def _check(self) -> None:
        for name in () if self.model.has_compartments else _OF_COMPARTMENTS:
            if (value := self.options.get(name)) and value != "sc":
                raise needs_compartments(name, value)
        owners: dict[str, str] = {}
        for name in self.unknowns.fitted:
            self._check_known(name, self.unknowns.option_of(name), name)
            self._check_whole(name)
            for member in self.members(name):
                if (other := owners.setdefault(member, name)) != name:
                    raise InputError(
                        f"{other} and {name} would both set {member}; fit one of them."
                    )
        self._use("model", "method")

    def _check_whole(self, name: str) -> None:
        if not self.parameters[name].is_whole:
            return
        by_size = self.conventions.counts_stem_cells
        if name not in SIZES[: 1 if by_size else None]:
            raise InputError(f"{name} cannot be fitted; compare values with versus {name}=10.")
        if not by_size and name not in self.unknowns.prior:
            raise InputError(
                f"free = {name!r} is a whole number, which cannot be fitted without a range; give "
                f"a prior such as {name}=4:8, or compare sizes by AIC with versus {name}=5."
            )

    def _check_known(self, name: str, option: str, value: object) -> None:
        if name in self.parameters:
            return
        if name in OF_ANY_CRYPT and not self.model.has_compartments:
            raise needs_compartments(option, value)
        if name == P_REPLACE:
            raise needs("model 'one-ring'", option, value)
        if name in OF_ANY_CRYPT:
            bare = of_each_genotype(name)[0].removeprefix(DURING)
            structure_of(self.settings.structure).check_names([bare])
        is_injury = str(name).startswith(DURING[:-1])
        advice = suggest(
            str(name), [n for n in self.parameters if n.startswith(DURING) == is_injury]
        )
        fault = (
            f"Unknown parameter {name!r}" if option == name else f"{option} = {name!r} is unknown"
        )
        raise InputError(f"{fault}. {advice}")


def injury_days(injury: Injury) -> str:
    return str(replace(injury, changes=()))


def _model(conventions: Conventions, options: Mapping[str, Any]) -> Model:
    if isinstance(conventions.model, Model):
        return conventions.model
    return choose_model(
        options.get("model", conventions.model),
        options.get("method", "exact") if "method" in conventions.options else "exact",
        options.get("structure", conventions.structure),
        conventions.counts_stem_cells,
    )


def _settings(conventions: Conventions, options: Mapping[str, Any], model: Model) -> ModelSettings:
    sampling = Sampling.choose(
        "agents" if model.is_mesa else "simulate",
        **{name: options.get(name) for name in SAMPLING},
    )
    return ModelSettings(
        structure=options.get("structure", conventions.structure),
        update=check_choice("update", options.get("update", UPDATES[0]), UPDATES),
        start=read_start(options.get("start", "sc")),  # a row may set its own sizes
        during=check_during(options.get("during"), bare=True),
        scored=check_choice("scored", options.get("scored", SCORED[0]), SCORED),
        **{name: getattr(sampling, name) for name in SAMPLING},
    )
