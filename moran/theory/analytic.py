"""The published formula for the fixation probability, with its limit cases.

It is exact while no cell dedifferentiates, and otherwise a branching-process approximation:

    ρ(i, j) = (1 − z_S^i z_D^j) / (1 − z_S^N_S z_D^N_D)
"""

import math
from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from itertools import compress

from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.fate import FIXED, PERSISTS, count_fate
from cryptfate.moran.outcome import COMPARTMENTS_CUT, UNDERFLOW, Outcome
from cryptfate.moran.process import MORAN_STRUCTURES, Process, Start, start_counts
from cryptfate.moran.rule import CountRule, count_rule

APPROXIMATE_FORMULA = Diagnostic(
    "approximate_formula",
    "The analytic formula is an approximation for these rates, and can be far off. "
    "Method 'exact' solves the chain itself.",
)

# Stands in for a rate of 0, so that the formula takes its limit there.
_VANISHING = Decimal("1e-500")


def solve_analytic(process: Process, starts: Sequence[Start]) -> list[Outcome]:
    if process.structure not in MORAN_STRUCTURES:
        raise InputError(
            f"structure = {process.structure!r} has no published formula; use method 'exact' or "
            "'simulate'."
        )
    if process.update != "birth-death":
        raise InputError(
            f"update = {process.update!r} has no formula; use method 'exact' or 'simulate'."
        )
    if process.during:
        raise InputError("An injury (during) has no formula; use method 'exact' or 'simulate'.")
    rule = count_rule(Process(process.parameters))
    return [_outcome(process, rule, start) for start in starts]


def _outcome(process: Process, rule: CountRule, start: Start) -> Outcome:
    probability, diagnostics = 0.0, []
    for (sc, dc), weight in start_counts(start, process.parameters).items():
        log_chance, is_exact = _log_probability(rule, sc, dc)
        if not is_exact and not process.is_published:
            raise InputError(
                f"structure = {process.structure!r} has an analytic formula only where no cell "
                "dedifferentiates and the wild type differentiates; use method 'exact' or "
                "'simulate'."
            )
        probability += weight * math.exp(log_chance)
        if not is_exact:
            diagnostics.append(APPROXIMATE_FORMULA)
        if log_chance > -math.inf and _can_persist(rule, sc, dc):
            diagnostics.append(COMPARTMENTS_CUT)
        if -math.inf < log_chance < -700 and probability < 1e-300:
            diagnostics.append(UNDERFLOW)
    probability = min(1.0, probability) if probability >= 1e-300 else 0.0
    # Unless the wild type can come back among the SCs, to convert is never to be lost.
    is_final = rule.wild.dc_to_sc == 0 and COMPARTMENTS_CUT not in diagnostics
    return Outcome(
        fixation_probability=probability,
        conversion_probability=probability if process.replacement_rate and is_final else None,
        diagnostics=tuple(dict.fromkeys(diagnostics)),
    )


def _can_persist(rule: CountRule, sc: int, dc: int) -> bool:
    if count_fate(rule, sc, dc) == FIXED:
        return False
    wild, n_sc, n_dc = rule.wild, rule.n_sc, rule.n_dc
    stem, upper = sc < n_sc, dc < n_dc  # where there are wild-type cells to displace it
    can_leave_sc = not sc or stem * wild.sc_to_sc + upper * wild.dc_to_sc > 0
    can_leave_dc = not dc or stem * wild.sc_to_dc + upper * wild.dc_to_dc > 0
    ends = (sc, dc), (n_sc if sc else 0, 0), (0, n_dc if dc else 0)
    reached = compress(ends, (True, can_leave_dc, can_leave_sc))
    return any(count_fate(rule, *end) == PERSISTS for end in reached)


def _log_probability(rule: CountRule, sc: int, dc: int) -> tuple[float, bool]:
    """log ρ(sc, dc), and whether the formula that gave it is exact."""
    wild, mutant = rule.wild, rule.mutant
    if sc + dc in (0, rule.n_sc + rule.n_dc):
        return (0.0 if sc else -math.inf), True
    stays_among_sc = dc == 0 and mutant.sc_to_dc == 0
    if wild.dc_to_sc > 0 or (mutant.dc_to_sc > 0 and not stays_among_sc):
        return _log_plastic(rule, sc, dc), False

    among_sc = _log_moran(mutant.sc_to_sc, wild.sc_to_sc, sc, rule.n_sc)
    if wild.sc_to_dc > 0 or stays_among_sc:
        return among_sc, True
    if mutant.sc_to_dc > 0 and sc > 0:
        return among_sc, False  # it can also lose the SCs but keep the DCs, which this leaves out
    among_dc = _log_moran(mutant.dc_to_dc, wild.dc_to_dc, dc, rule.n_dc)
    larger, smaller = max(among_sc, among_dc), min(among_sc, among_dc)
    if smaller == -math.inf:
        return larger, True
    return larger + math.log1p(math.exp(smaller - larger) - math.exp(smaller)), True


def _log_moran(gain: float, loss: float, mutants: int, size: float) -> float:
    """The classic Moran formula, for one compartment on its own."""
    if mutants == 0:
        return -math.inf
    if mutants == size or loss == 0:
        return 0.0
    if gain == 0:
        return -math.inf
    log_z = math.log(loss / gain)
    return _log_quotient(mutants * log_z, size * log_z) if log_z else math.log(mutants / size)


def _log_quotient(part: float, whole: float) -> float:
    """log((1 − e^part) / (1 − e^whole)), for exponents of one sign."""
    if part == 0:
        return -math.inf
    quotient = math.log(-math.expm1(-abs(part))) - math.log(-math.expm1(-abs(whole)))
    return quotient + (part - whole if whole > 0 else 0.0)


def _log_plastic(rule: CountRule, sc: int, dc: int) -> float:
    """The general formula. Decimals give it the range that vanishing rates need.

    With t = (1 − z_D)/(1 − z_S), the two equations for the z become z_S = B/(A + Ct) and
    z_D = F/(E + G/t). That removes the trivial root z = 1, and leaves the critical point regular.
    """
    wild, mutant, n_sc, n_dc = rule.wild, rule.mutant, rule.n_sc, rule.n_dc
    rates = (  # of a rare mutant's births and deaths: A, B, C, E, F and G
        mutant.sc_to_sc * n_sc,
        wild.sc_to_sc * n_sc + wild.dc_to_sc * n_dc,
        mutant.sc_to_dc * n_dc,
        mutant.dc_to_dc * n_dc,
        wild.dc_to_dc * n_dc + wild.sc_to_dc * n_sc,
        mutant.dc_to_sc * n_sc,
    )
    with localcontext(Context(prec=40)):
        a, b, c, e, f, g = (+Decimal(rate) or _VANISHING for rate in rates)
        t = _smallest_positive_root(
            c * e, e * (a - b) + c * (g + (f - e)), g * ((a - b) - c) + a * (f - e), -a * g
        )
        z_sc, z_dc = b / (a + c * t), f / (e + g / t)
        # The gap nearer to 0 comes from the other one, so that their ratio survives cancellation.
        gap_sc, gap_dc = (1 - z_sc, t * (1 - z_sc)) if t <= 1 else ((1 - z_dc) / t, 1 - z_dc)
        if max(abs(gap_sc), abs(gap_dc)) < 1e-25:
            return float(((sc + dc * t) / (int(n_sc) + int(n_dc) * t)).ln())
        log_sc, log_dc = (
            math.log1p(-gap) if abs(gap) < 0.5 else float(z.ln())
            for z, gap in ((z_sc, gap_sc), (z_dc, gap_dc))
        )
    return _log_quotient(sc * log_sc + dc * log_dc, n_sc * log_sc + n_dc * log_dc)


def _smallest_positive_root(c3: Decimal, c2: Decimal, c1: Decimal, c0: Decimal) -> Decimal:
    """For c3 > 0 > c0. The smallest t has the smallest z_D, and meets the η = 0 formula."""

    def cubic(t: Decimal) -> Decimal:
        return ((c3 * t + c2) * t + c1) * t + c0

    low = -c0 / (-c0 + max(c3, abs(c2), abs(c1)))  # Cauchy's bounds
    high = 1 + max(abs(c2), abs(c1), -c0) / c3
    discriminant = c2 * c2 - 3 * c3 * c1
    if c2 < 0 < c1 and discriminant > 0:
        peak = c1 / (discriminant.sqrt() - c2)
        if cubic(peak) >= 0:
            high = peak
    while high - low > low * Decimal("1e-18"):
        middle = (low * high).sqrt() if high > 4 * low else (low + high) / 2
        low, high = (middle, high) if cubic(middle) < 0 else (low, middle)
    return low
