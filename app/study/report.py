"""report.html: one page that needs no other file and no network."""

import base64
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from cryptfate.display import as_html
from cryptfate.study.folder import figure_files, table_file
from cryptfate.study.scenario import EMBEDDED
from cryptfate.study.scenario_text import as_toml
from cryptfate.study.section import HEADINGS, Section

FIGURE_DPI = 200
_LEFT_OUT = (EMBEDDED, "description")


def render_report(folder: Path, sections: Sequence[Section], provenance: dict[str, Any]) -> str:
    def picture(name: str) -> str:
        image = (folder / figure_files(name)[0]).read_bytes()
        return "data:image/png;base64," + base64.b64encode(image).decode()

    source = resources.files("cryptfate.study").joinpath("report.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(source)
    scenario = provenance["inputs"]["scenario"]
    captions = {name: caption for each in sections for name, caption in each.figures.items()}
    return template.render(
        title=scenario["title"],
        about=as_html(paragraphs(scenario.get("description", ""))),
        sections=sections,
        warnings=[warning for section in sections for warning in section.warnings],
        figures={name: captions[name] for name in HEADINGS if name in captions},
        headings=HEADINGS,
        inputs=as_toml({key: value for key, value in scenario.items() if key not in _LEFT_OUT}),
        provenance=provenance,
        as_html=as_html,
        picture=picture,
        table_file=table_file,
    )


def paragraphs(text: str) -> list[str]:
    return [" ".join(part.split()) for part in text.split("\n\n") if part.strip()]
