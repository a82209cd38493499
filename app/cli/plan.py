"""Commands for an experiment that is still to be done."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import cryptfate
from cryptfate.cli import fitting, options
from cryptfate.cli.output import show
from cryptfate.crypt.structures import DEFAULT_SPATIAL, STRUCTURES
from cryptfate.experiments import EXPERIMENTS
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import SCORED
from cryptfate.saving import write_bytes

_experiment_options = options.combine(
    click.option(
        "--score",
        type=click.Choice(["fixed", "surviving", "sizes", "marked", "patches"]),
        help="What is recorded of a clone.  [default: fixed; with --days, sizes, or surviving if "
        "there is another start than sc, an injury, --labelled, --scored niche or --width; with "
        "--ages, marked]",
    ),
    click.option(
        "--scored",
        type=click.Choice(SCORED),
        help="A clone survives while it has any cell, or one in the niche.  [default: any]",
    ),
    click.option(
        "--days",
        metavar="DAY[,…]",
        callback=fitting.read_days,
        help="Score clones on these days. Needs --replacement-rate. For sizes, as in fit-clones, "
        "--n-dc defaults to --n-sc, and the mutant's values to the wild type's.",
    ),
    click.option(
        "--start",
        metavar=options.STARTS,
        multiple=True,
        help="Where the mutant starts. Repeat it for a row each.  [default: sc]",
    ),
    options.day_options,
    click.option(
        "--uninjured/--no-uninjured",
        default=None,
        help="Whether counts have an arm without the injury too.  [default: they do]",
    ),
    click.option("--labelled", type=float, help="Cells labelled in a crypt, to count per crypt."),
    click.option("--variation", type=float, help="Between mice, as a share of the mean."),
    click.option("--lag", type=float, help="Days until a labelled cell competes.  [default: 0]"),
    click.option("--premarked", type=float, help="For sizes: the crypts that begin whole."),
    click.option("--rate-spread", type=float, help="For sizes: the SD of log rate between crypts."),
    click.option("--bins", type=options.COUNT, help="Size bins.  [default: 8; for patches, 11]"),
    click.option(
        "--ages",
        metavar="AGE[,…]",
        callback=fitting.read_days,
        help="Count marked crypts at these.",
    ),
    click.option("--age-unit", type=fitting.AGE_UNITS, help="Their unit.  [default: days]"),
    click.option("--mutation-rate", type=float, help="The chance that a replacement marks a cell."),
    click.option(
        "--p-replace", type=float, help="In the one-ring model, the chance to win a contest."
    ),
    click.option("--background", type=float, help="The share marked from birth.  [default: 0]"),
    click.option("--fission-rate", metavar="RATE", help="With --ages, count patches: 0.7%/year."),
    click.option("--loss-rate", metavar="RATE", help="That of their crypts.  [default: 0]"),
    click.option(
        "--model",
        help="The true model.  [default: two-compartment; one-ring with --p-replace, and for ages]",
        **fitting.FORMS["model"],
    ),
    options.crypt_options,
    *(fitting.SHARED_FLAGS[name] for name in ("eta", "u", "r_dc", "swap")),
    options.own_option,
    click.option(
        "--structure",
        type=click.Choice(STRUCTURES),
        help=f"Where offspring can land.  [default: well-mixed; for sizes, {DEFAULT_SPATIAL}]",
    ),
    options.update_option,
)


@click.command()
@options.fit_options
@click.option("--power", type=float, help="The chance of detection wanted.  [default: 0.8]")
@click.option("--significance", type=float, help="The level of the test.  [default: 0.05]")
@click.option(
    "--width",
    metavar="WIDTH",
    help="Rank designs by what a 95% interval this wide takes. A rate's is per day, or as 1%/year.",
)
@click.option(
    "--free", metavar="NAME[,…]", multiple=True, help="What will be fitted; the first is the aim."
)
@click.option("--clones-per-mouse", type=options.COUNT, help="With --variation.  [default: 100]")
@_experiment_options
@options.figure_option
@options.json_option
def plan(as_json: bool, figure: Path | None, own: dict[str, float], **settings: Any) -> None:
    """How many clones and mice it takes, and by which design.

    \b
    Examples:
      cryptfate plan --eta-mut 0.12 --r-mut 0.96 --u-mut 0.25
      cryptfate plan --fit my-fit --group KRAS --days 4,7,14,21
      cryptfate plan --eta-mut 0.3 --days 4,7,14,21 --n-sc 5 --replacement-rate 0.1
      cryptfate plan --p-replace 0.6 --ages 30,70 --age-unit years --n-sc 7 \\
        --replacement-rate 1.3/year --mutation-rate 5e-6
      cryptfate plan --eta 0.05 --width 0.04 --days 7,30 --replacement-rate 0.1 --variation 0.3
    """
    show(options.ask(cryptfate.plan, own, settings), as_json, figure)


@click.command("simulate-table")
@click.option("--clones", type=options.COUNT, help="Clones in each row, day or mouse.")
@click.option("--crypts", type=options.COUNT, help="The same, with --labelled or --ages.")
@click.option("--patches", type=options.COUNT, help="The same, with --fission-rate.")
@click.option("--mice", type=options.COUNT, help="Mice, or people, for each row, day or age.")
@_experiment_options
@options.seed_option
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the table to this .csv file instead of printing it.",
)
@click.option("--overwrite", is_flag=True, help="Replace that file if it exists.")
@options.json_option
def simulate_table(
    as_json: bool, out: Path | None, overwrite: bool, own: dict[str, float], **settings: Any
) -> None:
    """Simulate a table for any of the fits.

    \b
    Examples:
      cryptfate simulate-table --clones 500 --start sc --start dc --eta-mut 0.12 --seed 1
      cryptfate simulate-table --clones 200 --days 4,7,14 --n-sc 5 --replacement-rate 0.1
    """
    if out is not None:
        _check_out(out, overwrite)
    table = options.ask(cryptfate.simulate_table, own, settings)
    text = table.to_csv(index=False, lineterminator="\n")
    if out is not None:
        write_bytes(out, text.encode())
    commands = _fit_commands(table.attrs["fit"], str(out or "TABLE"))
    if as_json:
        answer = {"rows": table.to_dict("records"), **table.attrs, "fit_commands": commands}
        click.echo(json.dumps(answer, indent=2))
    elif out is None:
        click.echo(text, nl=False)
    for warning in table.attrs["warnings"]:
        click.secho(f"Warning: {warning}", fg="yellow", err=True)
    saved = "" if out is None else f", saved as {out}"
    click.echo(f"Simulated with seed {table.attrs['provenance']['seed']}{saved}", err=True)
    click.echo("\n  ".join(["To fit it:", *commands]), err=True)


def _fit_commands(fit: dict[str, Any], table: str) -> list[str]:
    """A mutant's clone sizes need those of a control, which the first command then simulates."""
    from cryptfate.display import command_line

    command, tables, first = EXPERIMENTS[fit["verb"]].command, [table], []
    if fit["control"]:
        control = f"{table.removesuffix('.csv')}-control.csv"
        first = [command_line("simulate-table", *_flags(fit["control"]), "--out", control)]
        tables = [control, "--mutant", table]
    return [*first, command_line(command, *tables, *_flags(fit["keywords"]))]


def _flags(keywords: dict[str, Any]) -> Iterator[str]:
    known = {option.name for option in simulate_table.params} | {"free"}
    for name, value in keywords.items():
        for each in value if name == "during" else [value]:
            words = each if isinstance(each, list) else [each]
            text = ",".join(
                f"{word:.12g}" if isinstance(word, float) else str(word) for word in words
            )
            yield from (
                (f"--{name.replace('_', '-')}", text)
                if name in known
                else ("--set", f"{name}={text}")
            )


def _check_out(out: Path, overwrite: bool) -> None:
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out '{out}' is written as CSV; give a name that ends in .csv.")
    if not out.parent.is_dir():
        raise InputError(f"--out '{out}' is in a folder that does not exist; make it first.")
    if out.exists() and not overwrite:
        raise InputError(f"--out '{out}' exists; give another name, or add --overwrite.")
