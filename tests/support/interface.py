"""What a program can rely on, as lines of text: names, arguments, flags and keys."""

import dataclasses
import inspect
import json
import shlex
import typing

import click
from click.testing import CliRunner
from pydantic import BaseModel

import cryptfate
from cryptfate.cli.main import main
from cryptfate.study.scenario.schema import Document

SMALL = "--n-sc 3 --n-dc 3"
# In order, in an empty folder.
CALLS = [
    f"fixation {SMALL}",
    f"compare {SMALL}",
    f"time-course {SMALL} --generations 1,2 --method simulate --runs 100 --trajectories 1",
    "scenarios",
    "scenarios fit-clones",
    "scenarios simulated-fixation.csv",
    "fit-clones simulated-clones-control.csv --mutant simulated-clones-mutant.csv --n-sc 5",
    "fit simulated-fixation.csv --versus free=r_mut",
    "fit --observed 0.3 --standard-error 0.02",
    "models",
    "plan --eta-mut 0.5",
    "simulate-table --clones 100 --seed 1 --out counts.csv",
    f"animate crypt.gif {SMALL} --frames 2",
    "run waiting-time",
    f"fixation {SMALL} --replacement-rate 0.1 --during '1:2 eta=0.5'",
    "fixation --n-sc 2 --n-dc 4 --columns 2 --swap-wt 0.5 --swap-mut 0.5 --structure belt",
    f"time-course {SMALL} --replacement-rate 0.1 --days 1,2",
    "scenarios simulated-tracing.csv",
    "scenarios simulated-ages.csv",
    f"fit simulated-tracing.csv {SMALL} --replacement-rate 0.1 --labelled 0.1 --posterior --seed 1",
    "fit-clones simulated-clones-control.csv --n-sc 5 --lag 1 --versus lag=0 --posterior --seed 1",
    "fit-ages simulated-ages.csv --n-sc 7 --replacement-rate 1.3/year --versus p_replace=0.5",
    f"plan {SMALL} --eta 0.1 --width 0.1 --days 7 --replacement-rate 0.1 --variation 0.3",
]


def command(name):
    return main.get_command(click.Context(main), name)


def names():
    for name in cryptfate.__all__:
        yield name
        member = getattr(cryptfate, name)
        if inspect.isfunction(member) or name in ("CryptModel", "ModelSettings", "Parameters"):
            yield from _arguments(name, member)
        if inspect.isclass(member):
            yield from _attributes(name, member)
    yield from _attributes("CryptModel.agent_class", cryptfate.CryptModel.agent_class)


def flags():
    for name in main.list_commands(None):
        for position, option in enumerate(command(name).params):
            if isinstance(option, click.Argument):
                yield f"{name} takes argument {sum(_are_arguments(command(name), position))}"
                continue
            for flag in option.opts + option.secondary_opts:
                yield f"{name} {flag}{'' if option.is_flag else ' VALUE'}"
                yield from (f"{name} {flag} {one}" for one in getattr(option.type, "choices", ()))


def scenario_keys(table=Document, path=""):
    for name, field in table.model_fields.items():
        key = path + (field.alias or name)
        yield key
        for inner in typing.get_args(field.annotation):
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                yield from scenario_keys(inner, f"{key}.")


def json_keys():
    for call in CALLS:
        done = CliRunner().invoke(main, [*shlex.split(call), "--json"])
        assert done.exit_code == 0, done.output
        yield from _keys(json.loads(done.stdout), f"{call.split()[0]} ")


def _are_arguments(command, last):
    return (isinstance(option, click.Argument) for option in command.params[: last + 1])


def _arguments(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            yield f"{name}(**)"
        elif each.name != "self":
            yield f"{name}({each.name}=)"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}({each.name}) comes at {position}"
            if each.default is not each.empty:
                yield f"{name}({each.name}) may be left out"


def _attributes(name, kind):
    own = (base for base in kind.__mro__ if base.__module__.startswith("cryptfate"))
    found = {attribute for base in own for attribute in vars(base)}
    if dataclasses.is_dataclass(kind):
        found |= {field.name for field in dataclasses.fields(kind)}
    for attribute in found:
        if not attribute.startswith("_"):
            yield f"{name}.{attribute}"
            if inspect.isfunction(method := getattr(kind, attribute, None)):
                yield from _arguments(f"{name}.{attribute}", method)


def _keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield path + key
            yield from _keys(item, f"{path}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, path)
