"""The public interface only grows, and has the same options in Python, commands and scenarios."""

import ast
import importlib
import inspect
import json
import tomllib
import typing
from pathlib import Path

import interface
import pytest

import cryptfate
from cryptfate.cli.main import main
from cryptfate.moran.parameters import ALL_NAMES, PARAMETER_NAMES
from cryptfate.study.scenario import schema

ROOT = Path(__file__).parents[1]
# Each was taken once from its release, and is never regenerated.
RELEASES = [
    json.loads((ROOT / f"tests/support/interface-{version}.json").read_text(encoding="utf-8"))
    for version in ("0.1.0", "0.2.0")
]

VERBS = {name for name in cryptfate.__all__ if inspect.isfunction(getattr(cryptfate, name))}
# These say where the output goes, and `--set` carries the parameters of a plugin.
EXEMPT_FLAGS = {"as_json", "details", "figure", "figure_size", "out", "overwrite", "own"}
# A study sets these for all of its sections.
STUDY_KEYWORDS = {*ALL_NAMES, "workers", "out", "overwrite"}
# A scenario can list several where a verb takes one, and can ask more of a fit.
LISTED = {"methods": "method", "structures": "structure", "updates": "update", "starts": "start"}
SCENARIO_ONLY = {"fit": {"check", "sensitivity"}}


@pytest.mark.parametrize("part", RELEASES[0])
def test_all_that_was_released_is_still_there(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = {line for release in RELEASES for line in release[part]}
    assert sorted(released - set(getattr(interface, part)())) == []


def test_an_editor_and_python_find_each_public_name_in_the_same_place():
    stub = Path(cryptfate.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    exported = {
        each.asname: getattr(importlib.import_module(f"cryptfate.{line.module}"), each.name)
        for line in ast.walk(ast.parse(stub))
        if isinstance(line, ast.ImportFrom)
        for each in line.names
    }
    assert exported == {name: getattr(cryptfate, name) for name in cryptfate.__all__}


def keywords(verb):
    found = set()
    for name, each in inspect.signature(getattr(cryptfate, verb)).parameters.items():
        if each.kind is each.VAR_POSITIONAL:  # further values of the argument before it
            continue
        if each.kind is not each.VAR_KEYWORD:
            found.add(name)
        elif typing.get_origin(each.annotation) is typing.Unpack:
            found |= set(typing.get_type_hints(typing.get_args(each.annotation)[0]))
        else:
            found |= set(
                ALL_NAMES if verb in ("fit", "plan", "simulate_table") else PARAMETER_NAMES
            )
    return found


@pytest.mark.parametrize(
    "verb", sorted(VERBS & {name.replace("-", "_") for name in main.list_commands(None)})
)
def test_every_keyword_is_a_flag_of_the_same_name(verb):
    options = interface.command(verb.replace("_", "-")).params
    assert {option.name for option in options} - EXEMPT_FLAGS == keywords(verb) - EXEMPT_FLAGS
    for option in options:
        if option.opts[0].startswith("--") and option.name not in EXEMPT_FLAGS:
            assert f"--{option.name.replace('_', '-')}" in option.opts


@pytest.mark.parametrize("verb", sorted(VERBS & set(schema.Document.model_fields)))
def test_every_keyword_is_a_scenario_key_of_the_same_name(verb):
    table = typing.get_args(schema.Document.model_fields[verb].annotation)[0]
    keys = {LISTED.get(key, key) for key in table.model_fields} - SCENARIO_ONLY.get(verb, set())
    assert keys == keywords(verb) - STUDY_KEYWORDS


def test_the_citation_has_the_version_of_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
