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
@options.figure_option
@options.json_option
def run(scenario: str, as_json: bool, figure: Path | None, **settings: Any) -> None:
    """Run a scenario into tables, figures and a report.

    SCENARIO is a TOML file, a name that `cryptfate scenarios` lists, or the provenance.json of a
    study. If it is stopped, the same command resumes. The exit code is 1 if a point failed.

    \b
    Example:
      cryptfate run p53-colitis
    """
    study = cryptfate.run(scenario, **options.given(settings))
    show(study, as_json, figure)
    if study.failures:
        raise click.exceptions.Exit(1)


@click.command()
@click.argument("name", required=False)
@click.option("--out", metavar="DIR", type=Path, help="Where to put the copy.  [default: here]")
@options.json_option
def scenarios(name: str | None, out: Path | None, as_json: bool) -> None:
    """List or copy the shipped scenarios and example tables.

    With NAME, that table is copied, or that scenario with any data file that it needs.

    \b
    Examples:
      cryptfate scenarios p53-colitis --out my-study
      cryptfate scenarios simulated-fixation.csv
    """
    from cryptfate.api.provenance import provenance
    from cryptfate.display import Table, as_text, command_line
    from cryptfate.study.scenario.copying import catalogue, copy_out

    listing: dict[str, Any]
    if name is not None:
        paths = [str(path) for path in copy_out(name, out or Path())]
        listing = {"files": paths}
        text = f"Copied {', '.join(paths)}."
        if paths[0].endswith(".toml"):
            text += f" Edit it, then: {command_line('run', paths[0])}"
    elif out is not None:
        raise click.UsageError("--out needs the NAME of a scenario or a table to copy.")
    else:
        listing = catalogue()
        text = as_text(
            [
                Table(("scenario", "title"), list(listing["scenarios"].items())),
                Table(("example table", "used by"), list(listing["tables"].items())),
                "Run a scenario with `cryptfate run NAME`. Copy a scenario or a table out with "
                "`cryptfate scenarios NAME`.",
            ]
        )
    record = provenance("scenarios", {"name": name})
    listing |= {"warnings": [], "diagnostics": [], "provenance": record}
    click.echo(json.dumps(listing, indent=2) if as_json else text)
