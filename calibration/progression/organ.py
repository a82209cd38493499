"""What the steps mean for a whole organ: the risk, the crypts, the orders and what matters most."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.propagation import TAILS
from cryptfate.calibration.parameters import FISSION, RATE
from cryptfate.calibration.progression.inputs import CRYPTS, Sources
from cryptfate.calibration.progression.rates import chance, drawn_rates, rate_slopes, rates_at
from cryptfate.calibration.reading.cells.ages import LONGEST_MOUSE_LIFE
from cryptfate.crypt.progression import equations
from cryptfate.crypt.progression.equations import EXACT, ROUGH, Rates, reached
from cryptfate.crypt.progression.genotypes import Genotypes, Network
from cryptfate.moran.checks import YEAR
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError

LIKELY = 0.5  # a risk beyond which the number of crypts says more

_MOST_FISSIONS, _MOST_STEPS = 300, 10_000  # of one crypt, by the last age
_ORDERS_TRIED, _ORDERS_KEPT = 20, 5
_HARMFUL = 0.95  # of a neutral mutant's ρ
_FASTEST_IN_PEOPLE = 0.05  # replacements a day
_OUTGROWN = 2  # times the crypts that the organ began with


@dataclass(frozen=True)
class Order:
    """Of the crypts whose line has taken every step by the last age, this `share` has reached the
    `states` in this order. It has left `expected_crypts`, from `low` to `high` if in doubt."""

    states: tuple[str, ...]
    share: float
    expected_crypts: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Effect:
    """The percentage by which 1% more of an `input` raises the risk at the last age, and the
    expected crypts that have taken every step."""

    input: str
    value: float
    on_risk: float
    on_expected_crypts: float


@dataclass(frozen=True)
class Organ:
    """`days` are ascending ages. An array of answers is [best, low, high], or else [best]."""

    sources: Sources
    genotypes: Genotypes
    days: Floats

    def risk(self) -> Floats:
        chances = self._banded(lambda *how: reached(self._network, *how)[:, 0]).clip(0, 1)
        with np.errstate(divide="ignore"):
            return -np.expm1(self._crypts * np.log1p(-chances))

    def origins(self) -> Floats:
        """The times that a crypt takes its last step, without its own fissions after that."""
        states = self._network.states.copy()
        states[-1] = 0
        network = self._network._replace(states=states)
        return self._crypts * self._banded(lambda *how: reached(network, *how, counting=True)[:, 0])

    def expected(self) -> Floats:
        """[…, genotype, age]"""
        cases = [equations.expected_by_gene(self.genotypes, *how) for how in self._cases(self.days)]
        by_age = [
            _with_ends(*(equations.expected_of_genotypes(each, age) for each in cases))
            for age in range(len(self.days))
        ]
        return self._crypts * np.stack(by_age, axis=-1)

    def orders(self) -> Iterator[Order]:
        if not self._chance:
            return
        network, last = self._network, self.days[-1:]
        tried = equations.likely_orders(network, self._influence.flow, _ORDERS_TRIED)
        shares = reached(network.along(tried), self._best, last, EXACT).ravel() / self._chance
        kept = np.argsort(-shares.round(8), kind="stable")[:_ORDERS_KEPT]
        chains = network.along([tried[number] for number in kept])
        counts = _with_ends(
            *(reached(chains, *how, counting=True)[..., 0] for how in self._cases(last))
        )
        for number, (best, *ends) in zip(kept, (self._crypts * counts.T).tolist(), strict=True):
            steps = (self.genotypes.steps[step] for step in network.step[tried[number]])
            states = tuple(f"{step.gene} {step.after}" for step in steps)
            yield Order(states, min(float(shares[number]), 1.0), best, *(ends or (None, None)))

    def effects(self) -> list[Effect]:
        """The strongest first: on the risk, or on the crypts if the risk is `LIKELY`."""
        if not (p := self._chance):
            return []
        counting = equations.influence(self._network, self._best, self.days[-1], counting=True)
        slopes = {
            label: [
                float(np.sum(each.steps * by.steps) + np.sum(each.fission * by.fission))
                for each in (self._influence, counting)
            ]
            for label, by in rate_slopes(self.sources, self.genotypes)
        } | {CRYPTS: [1.0, 1.0]}
        # A risk that nears 1 hardly moves.
        hazard = -self._crypts * np.log1p(-min(p, 1 - 1e-16))
        damping, is_likely = float(1 / exprel(hazard)), bool(-np.expm1(-hazard) > LIKELY)
        ranked = sorted(slopes.items(), key=lambda each: -round(abs(each[1][is_likely]), 4))
        return [
            Effect(n, self.sources.best[n], damping * risk, count) for n, (risk, count) in ranked
        ]

    def diagnose(self, expected: Floats) -> Iterator[Diagnostic]:
        best, steps = self.sources.best, self.genotypes.steps
        (_, *others), last = self.genotypes.genes, self.genotypes.states[-1][1]
        harmful = [
            str(step)
            for step, mutant in zip(steps, self.sources.mutants, strict=True)
            if (others or step.after != last)
            and chance(mutant, best) < _HARMFUL * chance(mutant, best, is_neutral=True)
        ]
        if harmful:
            yield Diagnostic(
                "harmful_step",
                f"The mutant of {listed(harmful)} fixes less often than a neutral one. Its clone "
                "can take the next step before it is lost, which these equations leave out; the "
                "numbers may then be off by 20% or more.",
                harmful[0],
            )
        if (grown := expected[0, :, -1].sum() / self._crypts) > _OUTGROWN:
            yield Diagnostic(
                "organ_outgrown",
                f"By age {self.days[-1] / YEAR:g} fission has made {grown:.3g} times as many "
                "crypts as the organ began with. Nothing limits growth in this model, so its "
                "numbers are then too high.",
                FISSION,
            )
        if best[RATE] > _FASTEST_IN_PEOPLE and self.days[-1] > LONGEST_MOUSE_LIFE:
            yield Diagnostic(
                "doubtful_unit",
                f"A stem cell is replaced {best[RATE]:.3g} times a day, as in a mouse, but up to "
                f"age {self.days[-1] / YEAR:g}. For people, give a rate such as 1.3/year.",
                RATE,
            )
        if not self._chance:
            text = "No crypt can take every step, because a mutation rate or a ρ is 0."
            yield Diagnostic("no_route", text)

    def _banded(self, solve: Callable[..., Floats]) -> Floats:
        return _with_ends(*(solve(*how) for how in self._cases(self.days)))

    def _cases(self, days: Floats) -> list[tuple[Rates, Floats, float]]:
        best = self._best, days, EXACT
        return [best, (self._drawn, days, ROUGH)] if self.sources.draws else [best]

    def _checked(self, rates: Rates, where: str = "") -> Rates:
        """So that the equations neither overflow nor take minutes."""
        age = f"by age {self.days[-1] / YEAR:g}{where}"
        fastest = (rates.fission.max(axis=0) @ self._network.states.T).max()
        if (most := self.days[-1] * fastest) > _MOST_FISSIONS:
            raise InputError(
                f"A crypt would split {most:,.0f} times {age}, above the limit of "
                f"{_MOST_FISSIONS}; check the unit of fission_rate, and write it as in 7%/year."
            )
        if (most := self.days[-1] * rates.steps.sum(axis=1).max()) > _MOST_STEPS:
            raise InputError(
                f"A crypt would take {most:,.0f} steps {age}, above the limit of {_MOST_STEPS:,}; "
                "check mutation_rate, and the unit of replacement_rate."
            )
        return rates

    @property
    def _crypts(self) -> float:
        return self.sources.best[CRYPTS]

    @cached_property
    def _network(self) -> Network:
        return self.genotypes.network()

    @cached_property
    def _best(self) -> Rates:
        return self._checked(rates_at(self.sources, self.genotypes, self.sources.best))

    @cached_property
    def _drawn(self) -> Rates:
        return self._checked(drawn_rates(self.sources, self.genotypes), " within the intervals")

    @cached_property
    def _chance(self) -> float:
        return min(reached(self._network, self._best, self.days[-1:], EXACT).item(), 1.0)

    @cached_property
    def _influence(self) -> equations.Influence:
        return equations.influence(self._network, self._best, self.days[-1])


def _with_ends(best: Floats, drawn: Floats | None = None) -> Floats:
    if drawn is None:
        return best
    return np.concatenate([best, np.quantile(drawn, TAILS, axis=0, method="hazen")])
