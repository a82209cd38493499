"""Whether a spatial crypt amplifies or suppresses selection, in words."""

from typing import Literal

from cryptfate.crypt.contrast import Difference, Solved, difference, well_mixed_twin
from cryptfate.crypt.structures import structure_of
from cryptfate.display import interval, number, with_error
from cryptfate.moran.fate import can_take_over
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Structure
from cryptfate.moran.rule import count_rule

Effect = Literal["amplifies", "suppresses", "reverses", "none", "unresolved"]

_PLURALS = {
    "amplifies": "amplify",
    "suppresses": "suppress",
    "reverses": "reverse",
    "barely changes": "barely change",
}
# Changes of the probability, as shares of it, below which they are called these.
_BARELY, _SLIGHTLY = 0.01, 0.1


def selection(process: Process, solved: dict[Structure, Solved]) -> tuple[Effect, str]:
    """Judged on a mutant at a random place: a neutral one has the chance 1/N in every structure."""
    mixed, *controls, spatial = (each.outcomes["random"] for each in solved.values())
    total, place = difference(spatial, mixed), structure_of(process.structure).called
    if total.value is None or not total.is_resolved:
        span = "" if total.value is None else f" ({interval(total.low, total.high, 2)})"
        return "unresolved", (
            f"For a mutant at a random place, these runs cannot tell {place} from well-mixed: "
            f"the 95% interval of the difference{span} includes 0."
        )
    if total.value == 0:
        return "none", (
            "Selection is neither amplified nor suppressed: a mutant at a random place fixes as "
            "often as in the well-mixed crypt."
        )
    effect, verdict = _verdict(process, mixed, spatial, total.value)
    parts = (_parts(total, difference(each, mixed), difference(spatial, each)) for each in controls)
    return effect, " ".join([verdict, *parts]).strip()


def _verdict(process: Process, mixed: Outcome, spatial: Outcome, gap: float) -> tuple[Effect, str]:
    neutral = Outcome(fixation_probability=1 / process.parameters.cells)
    place = structure_of(process.structure).called
    own, other = (with_error(o.fixation_probability, o.standard_error) for o in (spatial, mixed))
    chances = f"mutant at a random place fixes with probability {own} against {other}"
    advantage, in_space = difference(mixed, neutral), difference(spatial, neutral)
    if not _wild_type_is_connected(process) or not advantage.is_resolved or not advantage.value:
        return "unresolved", (
            f"A {chances}. It is not known to be favoured or disfavoured over a neutral one, so "
            f"{place} cannot be said to amplify or suppress selection."
        )
    effect: Effect = "amplifies" if gap * advantage.value > 0 else "suppresses"
    if in_space.is_resolved and (in_space.value or 0) * advantage.value < 0:
        effect = "reverses"
    share = abs(gap) / (mixed.fixation_probability or abs(gap))
    verb = "barely changes" if share < _BARELY else str(effect)
    if place.endswith("s"):
        verb = _PLURALS[verb]
    degree = " slightly" if _BARELY <= share < _SLIGHTLY else ""
    return effect, (
        f"{place.capitalize()} {verb} selection{degree}: a {chances}, where a neutral one has "
        f"{number(neutral.fixation_probability)}."
    )


def _wild_type_is_connected(process: Process) -> bool:
    """If not, several neutral lineages last for ever, and 1/N is not the neutral chance."""
    n_sc, n_dc, wild, _ = count_rule(well_mixed_twin(process))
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
        f"Of that difference of {signed(total)}, barring self-replacement alone gives "
        f"{signed(self_replacement)}, {weight}, and the geometry gives {signed(geometry)}."
    )
