"""`animate`: one run of the Mesa model as an animated GIF."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from cryptfate.api.asked_crypt import AskedCrypt
from cryptfate.api.options import given_options
from cryptfate.api.provenance import provenance
from cryptfate.api.questions import about_inputs
from cryptfate.crypt.agents.history import record_history
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import CryptValues
from cryptfate.moran.process import Start, Structure, Update, check_start, start_label
from cryptfate.moran.simulation.sampling import choose_seed
from cryptfate.plots.gif import draw_gif
from cryptfate.plots.history import spread_steps
from cryptfate.results.animation import Animation
from cryptfate.results.base import announce
from cryptfate.saving import write_bytes

if TYPE_CHECKING:
    from cryptfate.api.saved import SavedFit

MAX_FRAMES = 1_000
_MAX_FPS = 50  # browsers slow down anything faster


def animate(
    path: str | os.PathLike[str],
    *,
    fit: "SavedFit | None" = None,
    group: str | None = None,
    p_replace: float | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
    start: Start | str = "sc",
    replacement_rate: float | str | None = None,
    during: During = None,
    seed: int | None = None,
    until_fixed: bool = False,
    max_steps: int | None = None,
    frames: int = 120,
    fps: float = 10,
    overwrite: bool = False,
    **parameters: Unpack[CryptValues],
) -> Animation:
    """Save one run of the Mesa model as an animated GIF: the cylinder beside the mutant counts.

    Args:
        path: the file to write, which ends in .gif.
        fit, group: show the crypt of that fit, at its best values.
        structure: by default that of the `fit`, or "two-ring".
        p_replace, update, start, replacement_rate, during: as in `fixation`.
        seed: by default a fresh one, which the caption and the provenance give.
        until_fixed: show the first run from this seed whose mutant is never lost. The caption
            says that it was selected, and gives the seed of that run itself.
        max_steps: steps after which the run is cut off.
        frames: the most frames to draw, evenly spaced over the run; up to 1,000.
        fps: frames a second.
        overwrite: whether to replace a file that exists.
        parameters: any field of `Parameters`.
    """
    inputs = Inputs(given_options(animate, locals()))
    asked = AskedCrypt.choose(inputs, parameters, DEFAULT_SPATIAL)
    process = asked.process()
    start = check_start(start, process.parameters)
    keywords: dict[str, Any] = {
        "start": start_label(start),
        "seed": choose_seed(seed),
        "until_fixed": until_fixed,
        "max_steps": max_steps,
        "frames": check_whole("frames", frames, 2, MAX_FRAMES),
        "fps": check_number("fps", fps, 0.1, _MAX_FPS),
    }
    file = _check_path(path, overwrite)

    history = record_history(
        process, start, keywords["seed"], until_fixed=until_fixed, max_steps=max_steps
    )
    moments = spread_steps(history.steps, keywords["frames"])
    gif = draw_gif(history, moments, keywords["fps"])
    write_bytes(_check_path(file, overwrite), gif)

    keywords = {"path": str(file)} | asked.record(process.keywords()) | keywords
    inputs.use(*keywords, "overwrite", "during")
    diagnostics = (*asked.diagnostics(), *about_inputs(inputs, process.parameters, asked))
    if history.shortfall:
        is_cut_short = history.fate == "open" and max_steps is not None and not history.selected
        text = history.shortfall + " Raise max_steps to follow it further." * is_cut_short
        diagnostics += (Diagnostic("never_fixed", text, "until_fixed"),)
    return announce(
        Animation(
            path=file,
            frames=len(moments),
            steps=history.steps,
            fate=history.fate,
            selected=history.selected,
            run_seed=history.run_seed,
            **asked.result_fields(),
            _history=history,
            _gif=gif,
            diagnostics=diagnostics,
            provenance=provenance("animate", keywords),
        )
    )


def _check_path(path: object, overwrite: bool) -> Path:
    """Refuse a bad name before the work, not after it."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".gif":
        raise InputError(f"path = '{path}' is not a GIF's name; give one that ends in .gif.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"path = '{path}' is a folder; give the name of a file.")
    if not file.parent.is_dir():
        raise InputError(f"The folder '{file.parent}' does not exist; make it, or give another.")
    if file.exists() and not overwrite:
        raise InputError(
            f"'{path}' exists; give another name, or replace it with --overwrite (overwrite=True)."
        )
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise InputError(f"'{path}' cannot be written; give a path in a folder of your own.")
    return file
