"""The groups, the days and the likelihoods of a fit to clone sizes, in words and tables."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cryptfate.calibration.experiments.clones.report import (
    ReadGroup,
)
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.display import Table, number
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.basis import about_fit
from cryptfate.results.fits.tables import finite

if TYPE_CHECKING:
    from cryptfate.results.fits.clones import CloneFit

_SCALES = {
    "scored": "{} bins",
    "rounded": "{} bins, rounded",
    "measured": "measured",
    "partial-whole": "partial or whole",
}
_WEIGHT_SHOWN = 0.001
_MOST_SIZES_SHOWN = 12
_MOST_DAYS = 8


def scales_of(fit: "CloneFit") -> str:
    scales = (
        "in " * ("{}" in _SCALES[group.scale]) + _SCALES[group.scale].format(group.bins)
        for group in fit.groups
    )
    return " or ".join(dict.fromkeys(scales))


def days_of(fit: "CloneFit") -> str:
    days = [f"{day:g}" for day in sorted({day for group in fit.groups for day in group.days})]
    if len(days) > _MOST_DAYS:
        return f"{len(days)} days from {days[0]} to {days[-1]}"
    return f"day{'s' * bool(days[1:])} {listed(days)}"


def group_row(group: ReadGroup) -> dict[str, str]:
    return {
        "group": group.name,
        "role": group.role,
        "animals": f"{group.animals:,}" if group.animals else "none named",
        "clones": f"{group.clones:,}",
        "sizes": _SCALES[group.scale].format(group.bins),
        "days": textwrap.fill(", ".join(f"{day:g}" for day in group.days), 36),
        "with": "\n".join(group.treatments),
    }


def about_mutants(fit: "CloneFit") -> Iterator[str]:
    basis = (
        "The control is held at its best values, so the mutants' intervals leave out its "
        "uncertainty. Without the control,"
    )
    if not fit.hold_control:
        shared = ", ".join(f"{name} = {value:.4g}" for name, value in fit.shared.items())
        basis = (
            "The mutants' intervals carry the control's uncertainty: the groups are fitted "
            f"together, which gives it {shared} and"
        )
    yield f"{basis} {quality_of(fit, fit.log_likelihood, fit.goodness_of_fit)}"
    if "p_replace" in map(name_of, fit.estimates):
        yield (
            "A neutral clone has p_replace = 0.5, and fixes with probability "
            f"1/{fit.shared['n_sc']} = {number(1 / fit.shared['n_sc'])}. A mutant's probability is "
            "extrapolated by the one-ring model, and its interval assumes that model; "
            "'two-compartment' can fit the same clones and give another value."
        )


def quality_of(fit: "CloneFit", log_likelihood: float, test: GoodnessOfFit | None) -> str:
    verdict = about_fit(test, "where about {} is expected" + fit._allowance)
    return f"log L = {log_likelihood:.3f}. {verdict}"


def support_table(fit: "CloneFit") -> Table:
    """The stem-cell numbers that have any support, and one more on each side."""
    supported = [row.n_sc for row in fit.support if row.weight >= _WEIGHT_SHOWN]
    names = list(max(fit.support, key=lambda row: row.weight).values)
    step = 1 + (supported[-1] - supported[0]) // _MOST_SIZES_SHOWN
    rows = [
        (
            str(row.n_sc),
            f"{row.weight:.3f}",
            finite(row.log_likelihood, decimals=3),
            *(number(row.values.get(name)) for name in names),
        )
        for row in fit.support
        if supported[0] - 1 <= row.n_sc <= supported[-1] + 1
    ]
    return Table(("n_sc", "support", "log L", *names), rows[::step])
