"""A help page whose flags stand under headings, the everyday ones first."""

import click

from cryptfate.moran.parameters import DESCRIPTIONS

_OTHER = "Further options"
# By the names of the flags. One that is not listed is its command's own, and so comes early.
_HEADINGS = {
    "Everyday options": (
        "mutant reference free separate mutation-rate n-sc replacement-rate out figure details"
    ),
    _OTHER: "",
    "One observed value, in place of a table": "observed low high standard-error",
    "Reading the table": "column ignore layout days unit bins per age-unit",
    "The model and the experiment": "model structure update start during scored scoring method",
    "Values to hold": "p-replace lag labelled background eta u r-dc swap {} set".format(
        " ".join(name.replace("_", "-") for name in DESCRIPTIONS if name != "n_sc")
    ),
    "Uncertainty and rivals": "bounds prior posterior bootstrap versus variation hold-control",
    "Random numbers and simulation": "seed runs precision workers max-steps",
    "Output": "figure-size overwrite json help",
}
_PLACES = {
    f"--{name}": (heading, place)
    for heading, names in _HEADINGS.items()
    for place, name in enumerate(names.split())
}


class HeadedCommand(click.Command):
    """For any command with many flags: `click.command(cls=HeadedCommand)`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[int, tuple[str, str]]]] = {name: [] for name in _HEADINGS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                heading, place = _PLACES.get(max(option.opts, key=len), (_OTHER, 0))
                sections[heading].append((place, record))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl([r for _, r in sorted(records, key=lambda each: each[0])])
