"""Traced clones against the day, with the fitted course of each cohort."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from cryptfate.calibration.experiments.counts.analysis import Part
from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.report import count_interval
from cryptfate.moran.process import start_label
from cryptfate.plots import style
from cryptfate.plots.facets import from_start
from cryptfate.plots.fitted import group_colour

_MOST_IN_LEGEND = 8

# The rows of a part that follow one curve, by their case without its day and their condition.
_Series = tuple[Part, Case, str | None, list[int]]


def traced_drawings(parts: Sequence[Part]) -> Iterator[Callable[[Axes], None]]:
    """A panel for each measure and each of a few starts."""
    series = [each for part in parts for each in _series(part)]
    starts = {case.cohort.start for _, case, *_ in series}
    panels: dict[tuple[str, str], list[_Series]] = {}
    for each in series:
        start = _start(each[1]) * (1 < len(starts) <= 3)
        panels.setdefault((replace(each[1], day=0).measure, start), []).append(each)
    names = list(dict.fromkeys(_name(each, series, len(starts) > 3) for each in series))
    for (measure, title), own in panels.items():
        named = [(_name(each, series, len(starts) > 3), each) for each in own]
        yield partial(_draw, named=named, names=names, measure=measure, title=title)


def _series(part: Part) -> Iterator[_Series]:
    rows: dict[tuple[Case, str | None], list[int]] = {}
    for index, row in enumerate(part.problem.observations):
        if row.is_traced:
            case = replace(part.problem.case(index), day=None)
            rows.setdefault((case, row.condition), []).append(index)
    return ((part, *key, own) for key, own in rows.items())


def _start(case: Case) -> str:
    return from_start(start_label(case.cohort.start))


def _name(one: _Series, every: list[_Series], with_start: bool) -> str:
    """What sets it apart from the others."""
    part, case, condition, rows = one
    words = [style.plain(condition or "")[:24]] * (len({each[2] for each in every}) > 1)
    if not words and len({each[1].cohort.during for each in every}) > 1:
        spans = [f"{each.begin:g}–{each.end:g}" for each in case.cohort.during]
        words.append(f"injured on days {', '.join(spans)}" if spans else "uninjured")
    words += [f"{n} = {v:g}" for n, v in part.problem.observations[rows[0]].overrides.items()]
    return ", ".join([*words, *[_start(case)] * with_start])


def _draw(
    panel: Axes, named: list[tuple[str, _Series]], names: list[str], measure: str, title: str
) -> None:
    last = max(day for _, (_, case, *_) in named for day in case.cohort.days) or 1
    shaded = {replace(i, changes=()) for _, (_, case, *_) in named for i in case.cohort.during}
    edges = [day for each in shaded for day in (each.begin, each.end) if day < last]
    days = np.unique([*np.linspace(0, 1, 61) ** 1.5 * last, *edges]).tolist()
    for name, ((problem, fit), case, _, rows) in named:
        colour, data = group_colour(names.index(name)), problem.data.rows(rows)
        panel.plot(
            days, problem.forward.course(case, fit.found.values, days), color=colour, label=name
        )
        scored = np.array([problem.case(row).day for row in rows])
        pooled, first = data.pooled(np.unique(scored, return_inverse=True)[1])
        if len(first) < len(rows):  # the animals show the scatter better than counting error does
            panel.plot(scored, data.observed, ".", ms=3, color=colour, alpha=0.45, clip_on=False)
        counts = zip(np.round(pooled.observed * pooled.total), pooled.total, strict=True)
        ends = [count_interval(int(n), int(among), case.labelled is None) for n, among in counts]
        arms = np.abs(np.transpose(ends) - pooled.observed) * (len(first) == len(rows))
        panel.errorbar(
            scored[first], pooled.observed, arms, fmt="o", ms=4, color=colour, clip_on=False
        )
    panel.set(xlabel="days after labelling", ylabel=measure, ylim=(0, None), xlim=(0, 1.03 * last))
    seen = np.concatenate([part.problem.data.observed[rows] for _, (part, *_, rows) in named])
    if 0 < 10 * seen.min() < seen.max():  # the few clones that last are those that show η
        panel.set(yscale="log", ylim=(seen.min() / 1.5, 1.5 * seen.max()))
        panel.yaxis.set_major_formatter("{x:g}")
    panel.set_title(title, fontsize="medium")
    style.shade_injuries(panel, sorted(shaded), 1)
    if 0 < len(panel.get_legend_handles_labels()[1]) <= _MOST_IN_LEGEND:
        panel.legend(frameon=False, fontsize="small")
