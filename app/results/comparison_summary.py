"""What a comparison of structures means, in words."""

from typing import Literal

from cryptfate.crypt.contrast import Difference, Solved, difference
from cryptfate.display import interval, number, with_error
from cryptfate.moran.fate import can_take_over
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Structure
from cryptfate.moran.rule import count_rule

Effect = Literal["amplifies", "suppresses", "reverses", "none", "unresolved"]


def summarise(process: Process, solved: dict[Structure, Solved]) -> tuple[Effect, str]:
    """Judged on a mutant at a random place: a neutral one has the chance 1/N in every structure."""
    mixed, complete, rings = (each.outcomes["random"] for each in solved.values())
    total = difference(rings, mixed)
    if total.value is None or not total.is_resolved:
        span = "" if total.value is None else f" ({interval(total.low, total.high, 2)})"
        return "unresolved", (
            "For a mutant at a random place, these runs cannot tell the rings from well-mixed: "
            f"the 95% interval of the difference{span} includes 0. More runs would narrow it."
        )
    if total.value == 0:
        return "none", (
            "The rings neither amplify nor suppress selection here: a mutant at a random place "
            "fixes as often as in the well-mixed crypt."
        )
    effect, verdict = _verdict(process, mixed, rings, total.value)
    parts = _parts(total, difference(complete, mixed), difference(rings, complete))
    return effect, f"{verdict} {parts}".strip()


def _verdict(process: Process, mixed: Outcome, rings: Outcome, gap: float) -> tuple[Effect, str]:
    neutral = Outcome(fixation_probability=1 / process.parameters.cells)
    chances = "fixes with probability {} on the rings against {} well-mixed".format(
        *(with_error(each.fixation_probability, each.standard_error) for each in (rings, mixed))
    )
    advantage, on_rings = difference(mixed, neutral), difference(rings, neutral)
    if not _wild_type_is_connected(process) or not advantage.is_resolved or not advantage.value:
        return "unresolved", (
            f"A mutant at a random place {chances}. It is not known to be favoured or disfavoured "
            "over a neutral one, so the rings cannot be said to amplify or suppress selection."
        )
    effect: Effect = "amplifies" if gap * advantage.value > 0 else "suppresses"
    if on_rings.is_resolved and (on_rings.value or 0) * advantage.value < 0:
        effect = "reverses"
    verb = {"amplifies": "amplify", "suppresses": "suppress", "reverses": "reverse"}[effect]
    kind = "favoured" if advantage.value > 0 else "disfavoured"
    return effect, (
        f"The rings {verb} selection here. This mutant is {kind}: from a random place it "
        f"{chances}, where a neutral one has {number(neutral.fixation_probability)}."
    )


def _wild_type_is_connected(process: Process) -> bool:
    """If not, several neutral lineages last for ever, and 1/N is not the neutral chance."""
    n_sc, n_dc, wild, _ = count_rule(process)
    return bool(can_take_over(wild, 1, 0, n_sc, n_dc) or can_take_over(wild, 0, 1, n_sc, n_dc))


def _parts(total: Difference, self_replacement: Difference, geometry: Difference) -> str:
    if not total.value or self_replacement.value is None or geometry.value is None:
        return ""

    def signed(part: Difference) -> str:
        span = "" if part.low is None else f" ({interval(part.low, part.high, 2)})"
        return f"{part.value:+.3g}{span}" if part.value else f"0{span}"

    share = self_replacement.value / total.value
    if share < 0:
        weight = "which works against it"
    elif share > 1:
        weight = "more than all of it"
    else:
        weight = f"{share:.0%} of it"
    return (
        f"Of the difference of {signed(total)}, barring self-replacement alone gives "
        f"{signed(self_replacement)}, {weight}, and the geometry gives {signed(geometry)}."
    )
