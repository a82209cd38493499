"""`plan`: how large an experiment must be, and which design is the cheapest."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cryptfate.api.asked_crypt import FISSION_MODEL, AskedCrypt
from cryptfate.api.options import given_options
from cryptfate.api.plan_intervals import (
    OF_AGES,
    SIZES,
    fitted_options,
    size_intervals,
    stays_one_ring,
)
from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.design import Design
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.planning import Mice, RankedDesign, detection, measurement
from cryptfate.calibration.unused import unused_options
from cryptfate.experiments import EXPERIMENTS, Kind
from cryptfate.moran.checks import check_choice, check_number, read_number, read_rate
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import SHARED_NAMES, During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.process import Scored, Start, Structure, Update
from cryptfate.results.base import announce
from cryptfate.results.fits.wording import wording_of
from cryptfate.results.plan import Plan

if TYPE_CHECKING:
    from cryptfate.api.saved import SavedFit

Starts = Start | str | Sequence[Start | str] | None

_OF_PLAN = ("power", "significance", "width", "variation", "clones_per_mouse")
REASONS = dict.fromkeys(("power", "significance"), "width asks for an interval, and not a test") | {
    "uninjured": "there is no injury"
}


def plan(
    *,
    fit: "SavedFit | None" = None,
    group: str | None = None,
    power: float = 0.8,
    significance: float = 0.05,
    width: float | str | None = None,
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
    premarked: float | None = None,
    rate_spread: float | None = None,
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

    The test is the one that the fit will use: one-sided for η, and two-sided for a mutant's other
    values. The `width` of a rate is per day, or as in "1%/year".

    Args:
        fit, group: expect the values of that fit, as in `fixation`. Sizes then have `intervals`.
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
    is_rate = isinstance(width, str) and read_rate("width", width) != read_number(width)
    width = None if width is None else check_number("width", read_rate("width", width), 1e-9, 1e6)
    options = {name: value for name, value in given.items() if name not in _OF_PLAN}
    crypt = None if fit is None and group is None else _take_crypt(inputs, options)
    described = options if crypt is None else fitted_options(crypt, options)
    _, design = choose_design(described, inputs, is_ranking=width is not None)
    if is_rate and wording_of(name_of(target := design.expected.target)).days != -1:
        raise InputError(f"{target} is no rate in time; give its width as a number alone.")
    mice = Mice.choose(variation, clones_per_mouse, design.per_animal)

    def size(design: Design) -> dict[str, Any]:
        if width is None:
            return detection(design, power, significance, mice)
        return measurement(design, width, mice)

    def size_at(drawn: dict[str, float]) -> tuple[float, Sequence[RankedDesign]]:
        assert crypt is not None
        aim = {"free": design.truth.unknowns.free or design.usual_free()}
        _, other = choose_design(
            fitted_options(crypt, options | aim, drawn), Inputs({}), is_ranking=width is not None
        )
        value, designs = other.expected.values[other.expected.target], ()
        with suppress(InputError):  # no size is enough
            designs = size(other)["designs"]
        return value, designs

    fields = size(design)
    inputs.use(*(_OF_PLAN if width is None else _OF_PLAN[2:]))
    asked: dict[str, Any] = {"power": power, "significance": significance, "width": width}
    asked |= {"variation": mice and mice.variation, "clones_per_mouse": mice and mice.clones}
    keywords = design.keywords() if crypt is None else crypt.record({}) | options
    keywords |= {name: value for name, value in asked.items() if value is not None}
    if isinstance(starts := keywords.get("start"), list) and len(starts) == 1:
        (keywords["start"],) = starts
    fields["diagnostics"] = (*fields["diagnostics"], *unused_options(design.truth, REASONS))
    if crypt is not None:
        intervals, doubts = size_intervals(crypt, fields["value"], fields["designs"], size_at)
        fields |= crypt.result_fields() | {"intervals": intervals}
        fields |= {"one_ring": None} if stays_one_ring(crypt) else {}
        fields["diagnostics"] += (*crypt.diagnostics(FISSION_MODEL), *doubts)
    return announce(
        Plan(
            **fields,
            **{name: getattr(fields["designs"][0], name) for name in SIZES},
            **asked,
            parameters=design.crypt,
            provenance=provenance("plan", keywords),
            _values=design.stated_values(),
            _words=design.words,
        )
    )


def _take_crypt(inputs: Inputs, options: dict[str, Any]) -> AskedCrypt:
    """Takes those that describe the crypt out of the `options`."""
    shared = [name for name in SHARED_NAMES if name in options]
    values = {each: options[name] for name in shared for each in SHARED_NAMES[name]}
    values |= {name: value for name, value in options.items() if name in ALL_NAMES}
    crypt = AskedCrypt.choose(inputs, values, needs_cells=False)
    for name in (*shared, *crypt.typed, "fit", "group"):
        options.pop(name, None)
    if crypt.is_of_patches and "ages" not in options:
        raise InputError("A plan for patches needs the ages at which to count them; give ages.")
    marks = [name for name in OF_AGES if "ages" in options and name not in options]
    crypt = crypt if options.keys() & {"days", "ages"} else crypt.without_clock()
    return replace(crypt, own=tuple(marks))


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
