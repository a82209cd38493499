"""Commands that run scenario files, and hand out the shipped ones."""

import json
from pathlib import Path
from typing import Any

import click

import cryptfate
from cryptfate.cli import options
from cryptfate.cli.output import show


@click.command()
@click.argument("scenario")
@click.option("--out", metavar="DIR", help="Where to write.  [default: results/NAME]")
@options.workers_option
@click.option("--scheduler", metavar="ADDRESS", help="Run the sweep on this Dask scheduler.")
@click.option("--overwrite", is_flag=True, help="Start afresh, in place of any study in DIR.")
@options.json_option
def run(scenario: str, as_json: bool, **settings: Any) -> None:
    """Run a scenario into tables, figures and a report.

    SCENARIO is a TOML file, a name that `cryptfate scenarios` lists, or the provenance.json of a
    study. If it is stopped, the same command resumes. The exit code is 1 if a point failed.

    \b
    Example:
      cryptfate run p53-colitis
    """
    study = cryptfate.run(scenario, **options.given(settings))
    show(study, as_json)
    if study.failures:
        raise click.exceptions.Exit(1)


@click.command()
@click.argument("name", required=False)
@click.option("--out", metavar="DIR", type=Path, help="Where to put the copy.  [default: here]")
@options.json_option
def scenarios(name: str | None, out: Path | None, as_json: bool) -> None:
    """List the shipped scenarios, or copy one out to edit.

    With NAME, that scenario is copied, with any data file that it needs.

    \b
    Example:
      cryptfate scenarios p53-colitis --out my-study
    """
    from cryptfate.api.display import Table, as_text
    from cryptfate.api.provenance import provenance
    from cryptfate.study.copying import copy_out, titles

    found: dict[str, Any]
    if name is not None:
        paths = [str(path) for path in copy_out(name, out or Path())]
        found = {"files": paths}
        text = f"Copied {', '.join(paths)}. Edit it, then: cryptfate run {paths[0]}"
    elif out is not None:
        raise click.UsageError("--out needs the NAME of a scenario to copy.")
    else:
        found = {"scenarios": titles()}
        hint = "Run one with `cryptfate run NAME`, or copy it with `cryptfate scenarios NAME`."
        text = as_text([Table((), list(found["scenarios"].items())), hint])
    found |= {"warnings": [], "provenance": provenance("scenarios", {"name": name})}
    click.echo(json.dumps(found, indent=2) if as_json else text)
