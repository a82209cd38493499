"""The viewer's panel of settings. A change takes effect on Enter, or on leaving its field."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import solara

from cryptfate.viewer.controls import (
    CHOICES,
    GENOTYPES,
    LABELS,
    SIZES,
    START_FIELDS,
    STARTS,
    TRAITS,
    Settings,
    in_use,
)

Change = Callable[[str, str], None]


@solara.component
def settings_panel(settings: Settings, change: Change, faulty: Sequence[str]) -> None:
    used = in_use(settings)

    def field(name: str, **look: Any) -> None:
        is_faulty = name in faulty
        named = {"aria-label": LABELS[name], "aria-invalid": str(is_faulty).lower()}
        look = {"label": LABELS[name], "error": is_faulty, "attributes": named} | look
        _field(settings[name], partial(change, name), look).key(name)

    def choice(name: str, offered: dict[str, str]) -> None:
        """`offered` has the words for each value."""
        values = {words: value for value, words in offered.items()}
        solara.Select(
            LABELS[name],
            list(values),
            offered[settings[name]],
            lambda words: change(name, values[words]),
            dense=True,
            classes=[f"crypt-{name}", *["crypt-faulty"] * (name in faulty)],
        ).key(name)

    with solara.Column(classes=["crypt-panel"], gap="26px"):
        with solara.Row():
            for rule in (rule for rule in ("structure", "update") if rule in used):
                choice(rule, {value: value for value in CHOICES[rule]})
        with solara.Row():
            for name in (name for name in SIZES if name in used):
                field(name)
        with solara.Div(classes=["crypt-traits"]):
            for heading in ("", *GENOTYPES.values()):
                solara.Text(heading, classes=["crypt-note"])
            for trait in (trait for trait in TRAITS if f"{trait}_wt" in used):
                with solara.Column(gap="0"):
                    solara.Text(TRAITS[trait])
                    # As injuries name them.
                    solara.Text(f"{trait}_wt, {trait}_mut", classes=["crypt-names"])
                for suffix in GENOTYPES:
                    field(f"{trait}_{suffix}", label="", placeholder="the same" * (trait == "r_dc"))
        with solara.Row():
            has_rows = "columns" in used or settings["start"] == "row"
            choice("start", {kind: STARTS[kind] for kind in STARTS if has_rows or kind != "row"})
            for name in START_FIELDS.get(settings["start"], ()):
                field(name)
        field("replacement_rate", placeholder="such as 0.1 or 1.3/year; blank for no days")
        field("during", placeholder="such as 2:9 r_wt=0.5; blank for none")
        field("seed")


@solara.component
def _field(value: str, on_value: Callable[[str], None], look: dict[str, Any]) -> None:
    # Kept apart from `value`, or drawing an earlier change would wipe what is being typed.
    typed, keep = solara.use_state(value)
    field = solara.v.TextField(
        v_model=typed, on_v_model=keep, dense=True, hide_details=True, **look
    )
    solara.use_effect(lambda: keep(value), [value])
    solara.v.use_event(field, "change", lambda _, __, text: on_value(text or ""))
