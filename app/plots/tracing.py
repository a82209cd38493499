"""Traced clones against the day, with the fitted course of each cohort."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from cryptfate.calibration.experiments.counts.curves import Course
from cryptfate.calibration.experiments.counts.likelihood import Data
from cryptfate.calibration.experiments.counts.report import count_interval
from cryptfate.plots import style
from cryptfate.plots.facets import from_start

_MOST_IN_LEGEND, _MOST_PANELS = 8, 3


def traced_drawings(courses: Sequence[Course]) -> Iterator[Callable[[Axes], None]]:
    """A panel for each measure, and for each of a few starts or else for each condition."""
    starts = len({course.start for course in courses})
    conditions = len({course.rows[0].condition for course in courses})
    by_condition = starts > _MOST_PANELS and 1 < conditions <= _MOST_PANELS
    titles = [
        _condition(course)
        if by_condition
        else from_start(course.start) * (1 < starts <= _MOST_PANELS)
        for course in courses
    ]
    panels: dict[tuple[str, str], list[tuple[str, Course]]] = {}
    colours: dict[str, str] = {}
    for title, course in zip(titles, courses, strict=True):
        others = [c for c in courses if not by_condition or _condition(c) == title]
        name = _name(course, others, with_start=starts > _MOST_PANELS)
        colours.setdefault(name, style.group_colour(len(colours)))
        panels.setdefault((course.measure, title), []).append((name, course))
    for (measure, title), named in panels.items():
        yield partial(_draw, named=named, colours=colours, measure=measure, title=title)


def _condition(course: Course) -> str:
    return style.plain(course.rows[0].condition or "")[:24]


def _name(course: Course, every: Sequence[Course], with_start: bool) -> str:
    """What sets it apart from the others."""
    words = [_condition(course)] * (len({each.rows[0].condition for each in every}) > 1)
    if not words and len({each.injuries for each in every}) > 1:
        spans = [f"{each.begin:g}–{each.end:g}" for each in course.injuries]
        words.append(f"injured on days {', '.join(spans)}" if spans else "uninjured")
    words += [f"{name} = {value:g}" for name, value in course.rows[0].overrides.items()]
    return ", ".join([*words, *[from_start(course.start)] * with_start])


def _draw_course(panel: Axes, course: Course, name: str, colour: str) -> None:
    panel.plot(course.days, course.fitted, color=colour, label=style.in_legend(name))
    data, scored = Data.of(course.rows), np.array([row.day for row in course.rows])
    pooled, first = data.pooled(np.unique(scored, return_inverse=True)[1])
    has_animals = len(first) < len(scored)  # which show the scatter better than counting error does
    if has_animals:
        panel.plot(scored, data.observed, ".", ms=3, color=colour, alpha=0.45, clip_on=False)
    counts = zip(np.round(pooled.observed * pooled.total), pooled.total, strict=True)
    ends = [count_interval(int(n), int(among), bool(data.bounded[0])) for n, among in counts]
    arms = np.abs(np.transpose(ends) - pooled.observed) * (not has_animals)
    panel.errorbar(scored[first], pooled.observed, arms, fmt="o", ms=4, color=colour, clip_on=False)


def _draw(
    panel: Axes, named: list[tuple[str, Course]], colours: dict[str, str], measure: str, title: str
) -> None:
    for name, course in named:
        _draw_course(panel, course, name, colours[name])
    rows = [row for _, course in named for row in course.rows]
    last, seen = max(row.day or 0 for row in rows) or 1, Data.of(rows).observed
    shaded = {replace(each, changes=()) for _, course in named for each in course.injuries}
    panel.set(xlabel="days after labelling", ylabel=measure, ylim=(0, None), xlim=(0, 1.03 * last))
    if 0 < 10 * seen.min() < seen.max():  # the few clones that last are those that show η
        panel.set(yscale="log", ylim=(seen.min() / 1.5, 1.5 * seen.max()))
        panel.yaxis.set_major_formatter("{x:g}")
    panel.set_title(title, fontsize="medium")
    style.shade_injuries(panel, sorted(shaded), 1)
    if 0 < len(panel.get_legend_handles_labels()[1]) <= _MOST_IN_LEGEND:
        panel.legend(frameon=False, fontsize="small")
