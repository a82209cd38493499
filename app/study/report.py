"""report.html: one page that needs no other file and no network.

It opens with the question, the answer and the main figure. Each section then has the rest of what
it found, beside its own figures.
"""

import base64
from collections.abc import Iterable, Sequence
from importlib import resources
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from cryptfate.display import Block, Table, as_html
from cryptfate.study.scenario.loading import EMBEDDED
from cryptfate.study.scenario.text import as_toml
from cryptfate.study.section import HEADINGS, Section, captions_of
from cryptfate.study.storage.layout import figure_files, section_files
from cryptfate.study.storage.write_up import WriteUp

FIGURE_DPI = 200
_LEFT_OUT = (EMBEDDED, "title", "description")
_LETTERS_ON_A_PHONE = 36
_WIDEST_ON_A_PHONE = 7  # inches; a wider figure would shrink until its text cannot be read


class _Picture(NamedTuple):
    heading: str
    caption: str
    source: str
    inches: float
    is_wide: bool
    is_beside: bool  # whether it is tall enough to stand beside the answer, not below it


class _Part(NamedTuple):
    heading: str
    finding: list[Block]
    pictures: list[_Picture]
    details: list[Block]


def render_report(
    folder: Path, sections: Sequence[Section], provenance: dict[str, Any], paper: WriteUp
) -> str:
    from jinja2 import Environment, StrictUndefined

    said: list[Block] = []

    def unsaid(blocks: Iterable[Block]) -> list[Block]:
        before = len(said)
        said.extend(block for block in blocks if block not in said)
        return said[before:]

    pictures = {name: _picture(folder, name, text) for name, text in captions_of(sections).items()}
    main = pictures.pop(next(iter(pictures))) if pictures else None
    answer = unsaid([each.finding[each.answer] for each in sections if each.finding][:1])
    warnings = unsaid(warning for section in sections for warning in section.warnings)
    parts = [
        _Part(
            HEADINGS[section.name],
            unsaid(section.finding),
            [pictures[name] for name in pictures if name in section.figures],
            unsaid(section.details),
        )
        for section in sections
    ]
    source = resources.files("cryptfate.study").joinpath("report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    scenario = provenance["inputs"]["scenario"]
    return environment.from_string(source).render(
        title=scenario["title"],
        question=paragraphs(scenario.get("description", "")),
        answer=answer[0] if answer else "",
        main=main,
        warnings=warnings,
        parts=[part for part in parts if any(part[1:])],
        paper=paper,
        files=[file for section in sections for file in section_files(section)],
        inputs=as_toml({key: value for key, value in scenario.items() if key not in _LEFT_OUT}),
        provenance=provenance,
        as_html=as_html,
        is_wide=_is_wide,
    )


def paragraphs(text: str) -> list[str]:
    return [" ".join(part.split()) for part in text.split("\n\n") if part.strip()]


def _is_wide(table: Table) -> bool:
    """Whether it is too wide for a phone."""
    columns = zip_longest(table.header, *table.rows, fillvalue="")
    return sum(max(map(len, column)) + 2 for column in columns) > _LETTERS_ON_A_PHONE


def _picture(folder: Path, name: str, caption: str) -> _Picture:
    image = (folder / figure_files(name)[0]).read_bytes()
    width, height = (int.from_bytes(image[at : at + 4]) / FIGURE_DPI for at in (16, 20))
    source = "data:image/png;base64," + base64.b64encode(image).decode()
    is_wide = width > _WIDEST_ON_A_PHONE
    is_beside = not is_wide or width < 1.6 * height
    return _Picture(HEADINGS[name], caption, source, round(width, 2), is_wide, is_beside)
