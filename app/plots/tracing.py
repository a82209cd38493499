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

_MOST_IN_LEGEND = 8


def traced_drawings(courses: Sequence[Course]) -> Iterator[Callable[[Axes], None]]:
    """A panel for each measure and each of a few starts."""
    starts = len({course.start for course in courses})
    names = [_name(course, courses, with_start=starts > 3) for course in courses]
    colours = {name: style.group_colour(number) for number, name in enumerate(dict.fromkeys(names))}
    panels: dict[tuple[str, str], list[tuple[str, Course]]] = {}
    for name, course in zip(names, courses, strict=True):
        title = from_start(course.start) * (1 < starts <= 3)
        panels.setdefault((course.measure, title), []).append((name, course))
    for (measure, title), named in panels.items():
        yield partial(_draw, named=named, colours=colours, measure=measure, title=title)


def _name(course: Course, every: Sequence[Course], with_start: bool) -> str:
    """What sets it apart from the others."""
    row = course.rows[0]
    words = [style.plain(row.condition or "")[:24]] * (
        len({c.rows[0].condition for c in every}) > 1
    )
    if not words and len({each.injuries for each in every}) > 1:
        spans = [f"{each.begin:g}–{each.end:g}" for each in course.injuries]
        words.append(f"injured on days {', '.join(spans)}" if spans else "uninjured")
    words += [f"{name} = {value:g}" for name, value in row.overrides.items()]
    return ", ".join([*words, *[from_start(course.start)] * with_start])


def _draw_course(panel: Axes, course: Course, name: str, colour: str) -> None:
    panel.plot(course.days, course.fitted, color=colour, label=name)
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
