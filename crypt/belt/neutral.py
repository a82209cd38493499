"""What the conveyor belt gives in closed form, at any size.

Followed back in time, a cell's line of descent moves down a row when a copy enters below it, and up
or down in a swap. If a label changes no rate, the line's row is a walk of its own, and its
stationary chances π say which row the ancestor of the whole crypt was in.
"""

import math
from collections.abc import Sequence

import numpy as np

from cryptfate.crypt.belt.parameters import BeltParameters, as_belt
from cryptfate.crypt.belt.rule import SIDES, events
from cryptfate.crypt.geometry import start_places
from cryptfate.moran.days import pace, stretches
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.outcome import UNDERFLOW, Outcome
from cryptfate.moran.parameters import SMALLEST_NONZERO, Parameters
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import DC, GENOTYPES, SC, WILD_TYPE, division_rate

# On the belt half of the copies go sideways, which is how a stem cell replaces another.
MATCHING_U = 0.5
_SMALLEST = 1e-300


def is_neutral(process: Process) -> bool:
    """Whether the mutant has the wild type's rates, through every injury too."""
    crypts = [process.parameters, *(each.apply(process.parameters) for each in process.during)]
    return all(
        crypt.value(f"{name}_wt") == crypt.value(f"{name}_mut")
        for crypt in crypts
        for name in ("r", "r_dc", "swap")
    )


def row_shares(belt: BeltParameters, genotype: int = WILD_TYPE) -> Floats:
    """π: the chance that the lasting lineage is in each row, were every cell of this genotype."""
    up, down = walk_rates(belt, genotype)
    weights = np.cumprod([1.0, *(up / down)])
    return weights / weights.sum()


def neutral_by_row(belt: BeltParameters) -> list[float]:
    """The chance that one cell in each row fixes, if it has the wild type's rates."""
    return (row_shares(belt) / belt.columns).tolist()


def effective_stem_cells(belt: BeltParameters) -> float:
    """The number of equal cells that would share the lasting lineage as evenly."""
    return belt.columns / float((row_shares(belt) ** 2).sum())


def matching_eta(belt: BeltParameters, genotype: int = WILD_TYPE) -> float | None:
    """The η at which two compartments favour a neutral DC over an SC as much. None if none does."""
    shares = row_shares(belt, genotype)
    ratio = float(shares[belt.stem_rows :].mean() / shares[: belt.stem_rows].mean())
    needed = ratio * belt.n_sc * division_rate(belt, genotype, SC) * MATCHING_U
    most = belt.n_dc * division_rate(belt, genotype, DC)
    if needed > most:
        return None
    return needed / most if needed > most * SMALLEST_NONZERO else 0.0


def matching_crypt(parameters: Parameters) -> Parameters:
    """Two compartments with the belt's sizes and division rates, and each genotype's matching η."""
    belt = as_belt(parameters)
    wild, mutant = (matching_eta(belt, genotype) for genotype in GENOTYPES)
    if wild is None or mutant is None:
        raise InputError(
            "No eta up to 1 lets two compartments favour a differentiated cell as much as this "
            "belt does; lower the swap rates, or raise r_dc_wt and r_dc_mut."
        )
    shared = {name: value for name, value in belt.to_dict().items() if name in Parameters.names()}
    return Parameters(**shared, u_wt=MATCHING_U, u_mut=MATCHING_U, eta_wt=wild, eta_mut=mutant)


def closed_form(process: Process, starts: Sequence[Start]) -> list[Outcome] | None:
    """The fixation probabilities of a neutral label, or of any mutant where no cell swaps."""
    belt, neutral = as_belt(process.parameters), is_neutral(process)
    if not neutral and (belt.swap_wt or belt.swap_mut or process.during):
        return None
    by_row = np.array(closed_form_by_row(process) if starts else ())

    def outcome(start: Start) -> Outcome:
        places, one_is_drawn = start_places(start, belt)
        rows = places // belt.columns
        if one_is_drawn or neutral:
            chance = float(by_row[rows].mean() if one_is_drawn else by_row[rows].sum())
        else:
            chance = _ring(belt, int((rows == 0).sum()))
        if chance < _SMALLEST and len(rows) and (belt.swap_wt or rows[0] == 0):
            return Outcome(fixation_probability=0.0, diagnostics=(UNDERFLOW,))
        return Outcome(fixation_probability=min(1.0, chance))

    return list(map(outcome, starts))


def closed_form_by_row(process: Process) -> list[float]:
    """For one mutant in each row, where there is a `closed_form`."""
    belt = as_belt(process.parameters)
    if is_neutral(process):
        return (_row_values(process) / belt.columns).tolist()
    return [_ring(belt, 1)] + [0.0] * (belt.rows - 1)


def walk_rates(belt: BeltParameters, genotype: int) -> tuple[Floats, Floats]:
    """The rates at which a line of descent goes back from row k to k + 1, and from k + 1 to k."""
    rates = events(belt).rates
    divisions = rates[:, : len(SIDES)].sum(axis=1)[:, genotype]
    swaps = rates[:-1, -2, genotype] + rates[1:, -1, genotype]  # up from below, and down from above
    return swaps, swaps + divisions[:-1].cumsum()


def _row_values(process: Process) -> Floats:
    """π, followed back through the injuries to day 0."""
    belt = as_belt(process.parameters)
    shares = row_shares(belt)
    if not process.during:
        return shares
    from cryptfate.moran.exact.flow import MAX_EXACT_WORK, Period, propagate

    row = np.arange(belt.rows, dtype=np.int32)
    neighbours = np.column_stack([row + 1, row - 1]).clip(0, belt.rows - 1).astype(np.int32)
    cuts, paces = stretches(process, [process.during[-1].end]), np.full(belt.rows, pace(process))
    lengths = np.diff([0, *(cut.end for cut in cuts)])
    for cut, days in reversed(list(zip(cuts, lengths, strict=True))):
        up, down = walk_rates(as_belt(cut.process.parameters), WILD_TYPE)
        rates = np.column_stack([np.append(up, 0), np.append(0, down)])
        if rates.size * rates.max() * pace(process) * days > MAX_EXACT_WORK:
            raise InputError(
                f"Day {cut.end:g} is past the exact method's limit for this crypt at these rates; "
                "give fewer days, or use method 'simulate'."
            )
        walk = Chain(neighbours, rates, np.zeros(belt.rows, np.int8), row, row, NotImplemented)
        period = Period(walk, paces, days, cut.end)
        (shares,) = propagate(period, shares[None], paces, np.empty((0, belt.rows)))
    return shares


def _ring(belt: BeltParameters, mutants: int) -> float:
    """Without swaps the base is a ring of its own, on which an arc of mutants is a biased walk."""
    gain = math.log(belt.r_mut / belt.r_wt)
    if gain == 0:
        return mutants / belt.columns
    share = math.expm1(-mutants * abs(gain)) / math.expm1(-belt.columns * abs(gain))
    return share * math.exp(min(gain, 0) * (belt.columns - mutants))
