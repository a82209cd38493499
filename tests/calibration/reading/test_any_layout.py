"""One experiment, written in many layouts and formats, is always read as the same data.

When a part is added, renamed or hidden, the data stay the same or a message names that part.
"""

import random
from itertools import groupby, product
from pathlib import Path

import pandas as pd
import pytest
import r_files
from spreadsheets import Page, write

from cryptfate import InputError
from cryptfate.calibration.reading.ages.table import read_age_table
from cryptfate.calibration.reading.clones.table import read_clone_groups
from cryptfate.calibration.reading.counts.table import read_fixation_table

GROUPS, DAYS, MICE, SIZES = ("WT", "Apc+/-"), (14, 35), (61, 74), (1, 2, 3, 4)
ROLES = {"genotype": "group", "day": "day", "mouse": "animal", "quarters": "size"}
ROLES |= {"age (days)": "age"}
VALUES = {
    "clones": ["count"],
    "extents": ["partial", "whole"],
    "tracing": ["surviving", "total"],
    "ages": ["whole", "partial", "crypts"],
}


def experiment(kind):
    """A row for each observation."""
    generator, time = random.Random(5), "age (days)" if kind == "ages" else "day"
    rows = []
    for group, day, mouse, size in product(GROUPS, DAYS, MICE, SIZES if kind == "clones" else [0]):
        row = {"genotype": group, time: day, "mouse": mouse} | ({"quarters": size} if size else {})
        for name in VALUES[kind]:
            row[name] = generator.randint(20, 90) + 400 * (name in ("total", "crypts"))
        rows.append(row)
    return rows


def read(kind, source, **options):
    """The rows that `experiment` gave, as sorted tuples, and the account."""

    def mouse(name):
        return int(number) if (number := str(name).removeprefix("mouse ")).isdigit() else 0

    if kind == "tracing":
        table = read_fixation_table(source, **options)
        rows = [(r.condition, r.day, mouse(r.animal), r.surviving, r.total) for r in table]
    elif kind == "ages":
        table = read_age_table(source, **options)
        rows = [
            (r.group, r.age, mouse(r.individual), r.whole, r.partial, r.crypts) for r in table.rows
        ]
    else:
        table = read_clone_groups({"control": source}, **options)
        samples = [(t.group, s) for t in table["control"] for s in t.samples]
        rows = [(group, s.day, mouse(s.animal), *s.counts.tolist()) for group, s in samples]
        if kind == "clones":
            rows = [(*row[:3], size, n) for row in rows for size, n in enumerate(row[3:], 1)]
    return sorted(rows, key=_order), table.account


def _order(row):
    return [str(row[0]), *(value or 0 for value in row[1:])]


def laid_out(kind, generator, form):
    """Some factors go across, in any order, and the others down."""
    rows = experiment(kind)
    factors = [name for name in rows[0] if name not in VALUES[kind]]
    generator.shuffle(factors)
    across = factors[: generator.randrange(len(factors))]
    across = [name for name in across if name != "age (days)"]
    down = [name for name in factors if name not in across]
    is_named = len(VALUES[kind]) > 1 or not {"day", "quarters"} & set(across)
    levels = list(across)
    levels.insert(generator.randint(0, len(levels)), "value") if is_named else None
    style = generator.choice(["joined", "repeated", "blank", "merged", "titled"])
    style = "joined" if form == "rds" else style
    if style == "joined" and "quarters" in across and len(levels) > 1:
        return laid_out(kind, generator, form)
    in_weeks = generator.random() < 0.5

    def written(level, value):
        if style == "titled" and len(levels) > 1:
            return value // 7 if level == "day" and in_weeks else value
        day = f"week {value // 7}" if level == "day" and in_weeks else f"Day {value}"
        return {"day": day, "mouse": f"mouse {value}", "quarters": f"{value}/4"}.get(level, value)

    cells = {}
    for row, name in product(rows, VALUES[kind]):
        key = tuple(written(level, row.get(level, name)) for level in levels)
        cells.setdefault(tuple(row[each] for each in down), {})[key] = row[name]
    keys = sorted(next(iter(cells.values())), key=lambda key: list(map(str, key)))
    body = [[*labels, *(values[key] for key in keys)] for labels, values in cells.items()]
    generator.shuffle(body)
    if style == "joined" or len(levels) == 1:
        header = [*down, *(" ".join(map(str, key)) for key in keys)]
        order = generator.sample(range(len(header)), len(header))
        return Page("Sheet1", [[row[c] for c in order] for row in (header, *body)]), 1, down
    header, merges = [], []
    for depth, level in enumerate(levels):
        title = "week" if level == "day" and in_weeks else level
        header.append([title * (style == "titled" and level != "value"), *[""] * len(down[1:])])
        for _, alike in groupby(keys, key=lambda key, depth=depth: key[: depth + 1]):
            first, *others = (key[depth] for key in alike)
            if style == "merged" and others:
                merges.append((depth, len(header[-1]), depth, len(header[-1]) + len(others)))
            header[-1] += [
                first,
                *(others if style in ("repeated", "titled") else [""] * len(others)),
            ]
    if style == "titled":  # as pandas writes it
        header.append(list(down))
    else:
        generator.choice([header[0], header[-1]])[: len(down)] = down
    return Page("Sheet1", header + body, merges), len(header), down


def saved(folder, form, page, *others):
    if form == "frame":
        return pd.read_csv(write(folder / "t.csv", page))
    if form != "rds":
        return write(folder / f"t.{form}", page, *others)
    names, *rows = page.rows
    columns = [r_files.vector(list(column)) for column in zip(*rows, strict=True)]
    Path(folder / "t.rds").write_bytes(r_files.rds(r_files.frame(names, columns, len(rows))))
    return folder / "t.rds"


def add_column(page, depth, name, cells):
    width = max(map(len, page.rows))
    for index, row in enumerate(page.rows):
        cell = name * (index == depth - 1) if index < depth else cells[index % len(cells)]
        row += [*[""] * (width - len(row)), cell]


def truth(kind):
    return sorted((tuple(row.values()) for row in experiment(kind)), key=_order)


def cases(kind, number):
    for seed in range(number):
        generator = random.Random(f"{kind} {seed}")
        form = generator.choice(["csv", "csv", "xlsx", "xls", "ods", "rds", "frame"])
        page, depth, down = laid_out(kind, generator, form)
        yield generator, "csv" if form == "frame" and depth > 1 else form, page, depth, down


@pytest.mark.parametrize("kind", VALUES)
def test_every_layout_and_format_gives_the_same_data_and_no_warning(kind, tmp_path):
    for generator, form, page, depth, _ in cases(kind, 80):
        if has_remarks := generator.random() < 0.3:
            add_column(page, depth, "Comments", ["faint", "", "scored twice"])
        rows, account = read(kind, saved(tmp_path, form, page))
        assert (rows, account.notes) == (truth(kind), ()), page
        assert ["Comments" in each.name for each in account.unused] == [True] * has_remarks, page


@pytest.mark.parametrize("kind", VALUES)
def test_an_added_or_hidden_part_is_named(kind, tmp_path):
    for generator, form, page, depth, _ in cases(kind, 40):
        others, is_book = [], form in ("xlsx", "xls", "ods")
        change = generator.choice(["labels", "numbers", *["sheet", "copy", "row"] * is_book])
        name = {"row": f"row {depth + 1}"}.get(change, "Xyz")
        if change in ("labels", "numbers"):
            add_column(page, depth, name, ["a", "b", "c"] if change == "labels" else [0.4, 2.5])
        elif change == "row":
            page.hidden_rows = (depth,)
        else:
            rows = page.rows if change == "copy" else [["weight", "dose"], ["a", 3], ["b", 4]]
            others = [Page(name, rows, hidden=change == "copy")]
        source = saved(tmp_path, form, page, *others)
        try:
            rows, account = read(kind, source)
            assert rows == truth(kind), page
            message = " ".join(account.notes)
            if change == "labels" and len(page.rows) - depth == len(GROUPS):
                # Labels that only repeat the groups can change nothing.
                message += " ".join(each.name for each in account.unused)
        except InputError as refusal:
            message = str(refusal)
        assert name in message, page
        if change != "row":
            rows, account = read(kind, source, ignore=[name])
            assert (rows, account.notes) == (truth(kind), ()), page


@pytest.mark.parametrize("kind", VALUES)
def test_a_renamed_column_is_named_and_can_be_given_its_role(kind, tmp_path):
    for generator, form, page, depth, down in cases(kind, 40):
        old = generator.choice([*down, *(name for name in VALUES[kind] if name in page.rows[0])])
        role = {"quarters": "size (quarters)", "day": "day (days)", "age (days)": "age (days)"}
        for row in page.rows[:depth]:
            row[:] = ["Xyz" if cell == old else cell for cell in row]
        source = saved(tmp_path, form, page)
        try:
            rows, account = read(kind, source)
            message = "Xyz" if rows == truth(kind) else " ".join(account.notes)
        except InputError as refusal:
            message = str(refusal)
        assert "Xyz" in message, page
        rows, account = read(kind, source, column={role.get(old, ROLES.get(old, old)): "Xyz"})
        assert (rows, account.notes) == (truth(kind), ()), page
