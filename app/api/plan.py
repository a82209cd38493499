"""`plan`: how large an experiment must be, and which design is the cheapest."""

from collections.abc import Mapping, Sequence
from typing import Any

from cryptfate.api.options import given_options
from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.design import Design
from cryptfate.calibration.planning import Mice, detection, measurement
from cryptfate.calibration.unused import unused_options
from cryptfate.experiments import EXPERIMENTS, Kind
from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.injury import During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.process import Scored, Start, Structure, Update
from cryptfate.results.base import announce
from cryptfate.results.plan import Plan

Starts = Start | str | Sequence[Start | str] | None

_OF_PLAN = ("power", "significance", "width", "variation", "clones_per_mouse")
REASONS = dict.fromkeys(("power", "significance"), "width asks for an interval, and not a test") | {
    "uninjured": "there is no injury"
}


def plan(
    *,
    power: float = 0.8,
    significance: float = 0.05,
    width: float | None = None,
    free: str | Sequence[str] | None = None,
    variation: float | None = None,
    clones_per_mouse: int | None = None,
    score: str | None = None,
    scored: Scored = "any",
    days: Sequence[float] | None = None,
    start: Starts = None,
    during: During = None,
    uninjured: bool | None = None,
    labelled: float | None = None,
    replacement_rate: float | str | None = None,
    lag: float | None = None,
    bins: int | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    swap: float | None = None,
    ages: Sequence[float] | None = None,
    age_unit: str | None = None,
    mutation_rate: float | None = None,
    p_replace: float | None = None,
    background: float | None = None,
    fission_rate: float | str | None = None,
    loss_rate: float | str | None = None,
    model: str | None = None,
    **parameters: float | None,
) -> Plan:
    """How many clones and mice it takes to detect an effect, or to measure it.

    The experiment is described as for `simulate_table`, from `score` on, with the values that you
    expect.

    Args:
        power: the chance of detection that is wanted. η is tested against 0, a mutant's other
            values against the wild type's, and a value during an injury against that outside it.
        significance: the p-value below which it counts as detected.
        width: rank designs instead, by what a 95% interval this wide takes. They are the choices
            among the starts (by default both), days and arms. Days then count surviving clones.
        free: what will be fitted, as in `fit`. The plan is about the first.
        variation: that between mice, as a share of the mean, such as 0.3.
        clones_per_mouse: those that one mouse gives; by default 100, or 100,000 crypts with `ages`.

    >>> plan(eta_mut=0.12, r_mut=0.96, u_mut=0.25).clones
    888
    """
    inputs = Inputs(given := given_options(plan, locals()))
    significance = check_number("significance", significance, 1e-12, 0.25)
    power = check_number("power", power, 0.5, 0.9999)
    options = {name: value for name, value in given.items() if name not in _OF_PLAN}
    _, design = choose_design(options, inputs, is_ranking=width is not None)
    mice = Mice.choose(variation, clones_per_mouse, design.per_animal)
    if width is None:
        fields = detection(design, power, significance, mice)
    else:
        fields = measurement(design, width := check_number("width", width, 1e-6, 1e6), mice)
    inputs.use(*(_OF_PLAN if width is None else _OF_PLAN[2:]))
    asked: dict[str, Any] = {"power": power, "significance": significance, "width": width}
    asked |= {"variation": mice and mice.variation, "clones_per_mouse": mice and mice.clones}
    keywords = design.keywords() | {name: v for name, v in asked.items() if v is not None}
    if isinstance(starts := keywords.get("start"), list) and len(starts) == 1:
        (keywords["start"],) = starts
    best = fields["designs"][0]
    fields["diagnostics"] = (*fields["diagnostics"], *unused_options(design.truth, REASONS))
    return announce(
        Plan(
            **fields,
            **{n: getattr(best, n) for n in ("clones", "total_clones", "mice", "total_mice")},
            **asked,
            parameters=design.crypt,
            provenance=provenance("plan", keywords),
            _values=design.stated_values(),
            _words=design.words,
        )
    )


def choose_design(
    given: Mapping[str, Any], inputs: Inputs, is_ranking: bool = False
) -> tuple[Kind, Design]:
    """The last kind of experiment that the options describe, unless they give its `score`."""
    options = dict(given)
    if (start := options.get("start")) is not None:
        is_one = not isinstance(start, list | tuple) or isinstance(next(iter(start), 0), int)
        options["start"] = [start] if is_one else list(start)
    kinds = {score: kind for kind in EXPERIMENTS.values() for score in kind.design.scores}
    usual = [kind.design.usual_score(options, is_ranking) for kind in EXPERIMENTS.values()]
    score = options.get("score", next(filter(None, reversed(usual))))
    kind = kinds[check_choice("score", score, list(kinds))]
    inputs.use("score")
    return kind, kind.design.choose(options | {"score": score}, inputs, is_ranking)
