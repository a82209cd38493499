"""The viewer's panel of settings. A change takes effect on Enter, or on leaving its field."""

from collections.abc import Callable
from functools import partial
from typing import Any

import solara

from cryptfate.crypt.structures import STRUCTURES
from cryptfate.moran.process import UPDATES
from cryptfate.viewer.controls import GENOTYPES, SIZES, STARTS, TRAITS, Settings, in_use

Change = Callable[[str, str], None]


@solara.component
def settings_panel(settings: Settings, change: Change) -> None:
    used = in_use(settings)

    def field(name: str, label: str, **look: Any) -> None:
        _field(label, settings[name], partial(change, name), look).key(name)

    def choice(name: str, label: str, values: tuple[str, ...]) -> None:
        select = solara.Select(label, list(values), settings[name], partial(change, name), True)
        select.key(name)

    with solara.Column(classes=["crypt-panel"], gap="26px"):
        with solara.Row():
            choice("structure", "Structure", STRUCTURES)
            if "update" in used:
                choice("update", "Order of events", UPDATES)
        with solara.Row():
            for name in (name for name in SIZES if name in used):
                field(name, SIZES[name])
        with solara.Div(classes=["crypt-traits"]):
            for heading in ("", *GENOTYPES.values()):
                solara.Text(heading, classes=["crypt-note"])
            for trait in (trait for trait in TRAITS if f"{trait}_wt" in used):
                with solara.Column(gap="0"):
                    solara.Text(TRAITS[trait])
                    # As messages and injuries name them.
                    solara.Text(f"{trait}_wt, {trait}_mut", classes=["crypt-names"])
                for suffix, genotype in GENOTYPES.items():
                    named = {"aria-label": f"{TRAITS[trait]}, {genotype}"}
                    blank = "the same" if trait == "r_dc" else ""
                    field(f"{trait}_{suffix}", "", placeholder=blank, attributes=named)
        _start(settings["start"], "columns" in used, partial(change, "start"))
        field("replacement_rate", "Stem-cell replacements a day", placeholder="blank for no days")
        field("during", "Injury", placeholder="such as 2:9 r_wt=0.5; blank for none")
        field("seed", "Seed")


@solara.component
def _field(label: str, value: str, on_value: Callable[[str], None], look: dict[str, Any]) -> None:
    # Kept apart from `value`, or drawing an earlier change would wipe what is being typed.
    typed, keep = solara.use_state(value)
    field = solara.v.TextField(
        label=label,
        v_model=typed,
        on_v_model=keep,
        dense=True,
        hide_details=True,
        **look,
    )
    solara.use_effect(lambda: keep(value), [value])
    solara.v.use_event(field, "change", lambda _, __, text: on_value(text or ""))


@solara.component
def _start(value: str, has_rows: bool, on_value: Callable[[str], None]) -> None:
    """`value` is the start as `--start` takes it."""
    row, (stem, comma, upper) = value.removeprefix("row:"), value.partition(",")
    kind = "row:0" if row != value else "2,0" if comma else value
    starts = {words: start for start, words in STARTS.items() if has_rows or start != "row:0"}
    starts[STARTS[kind]] = value
    with solara.Row():
        solara.Select(
            "The mutant starts as",
            list(starts),
            STARTS[kind],
            lambda words: on_value(starts[words]),
            dense=True,
            classes=["crypt-start"],
        )
        if row != value:
            _field("Row (base: 0)", row, lambda text: on_value(f"row:{text}"), {}).key("row")
        elif comma:
            _field("Stem", stem, lambda text: on_value(f"{text},{upper}"), {})
            _field("Other", upper, lambda text: on_value(f"{stem},{text}"), {})
