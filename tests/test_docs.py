"""The manual's examples run, and print what it shows. docs/contributing.md has the rules."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate.calibration.models import plugins
from cryptfate.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
DOCTEST_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
MODULES_WITH_EXAMPLES = [
    ".".join(("cryptfate", *path.relative_to(ROOT).with_suffix("").parts)).replace(".app.", ".")
    for package in ("app", "calibration", "crypt", "moran")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.fixture(autouse=True)
def _leave_no_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plugins, "_registered", dict(plugins._registered))


def run_commands(script):
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["cryptfate"] and words[1] != "view":
            result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"
            printed += result.output
    return printed


def run_session(text, namespace, name):
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    assert not doctest.DocTestRunner(optionflags=DOCTEST_FLAGS).run(test, clear_globs=False).failed
    namespace.update(test.globs)


def without_spaces(text):
    return "".join(text.split())


def anchors(page):
    headings = re.findall(
        r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE
    )
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page):
    namespace, printed = {"__name__": "example"}, ""
    for language, title, text in FENCE.findall(page.read_text(encoding="utf-8")):
        if title == "output":
            for line in text.splitlines():
                assert line.strip() == "…" or without_spaces(line) in without_spaces(printed), (
                    f"{line!r} is not in:\n{printed}"
                )
        elif title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        elif language == "sh":
            printed = run_commands(text)
        elif language == "pycon":
            run_session(text, namespace, page.name)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("name", MODULES_WITH_EXAMPLES)
def test_docstring_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(name), optionflags=DOCTEST_FLAGS)
    assert (failed, tried > 0) == (0, True)


def test_the_api_page_names_every_public_name_and_command():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [*cryptfate.__all__, *(f"cryptfate {name}" for name in main.list_commands(None))]
    assert [name for name in names if not re.search(rf"`{name}\b", page)] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
