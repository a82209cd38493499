import json

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

from cryptfate import CryptfateWarning, InputError, animate
from cryptfate.cli.main import main
from cryptfate.crypt.agents import history
from cryptfate.plots.style import CELL_COLOURS

SMALL = {"n_sc": 4, "n_dc": 6, "eta_mut": 0.1, "seed": 1, "frames": 4}


def kinds_on_the_cylinder(frame):
    """Whether each [genotype][compartment] has a cell in the part of the frame above the legend."""
    pixels = np.asarray(frame.convert("RGB"))[40:320, :320] / 255
    return [
        [bool((abs(pixels - to_rgb(colour)).max(axis=2) < 0.05).sum() > 300) for colour in pair]
        for pair in CELL_COLOURS
    ]


def test_the_gif_goes_from_one_mutant_to_all(tmp_path):
    result = animate(tmp_path / "run.gif", until_fixed=True, fps=5, **SMALL)
    with Image.open(result.path) as gif:
        frames = [frame.copy() for frame in ImageSequence.Iterator(gif)]
    assert len(frames) == result.frames == 4
    assert frames[1].info["duration"] == 200
    assert kinds_on_the_cylinder(frames[0]) == [[True, True], [True, False]]
    assert kinds_on_the_cylinder(frames[-1]) == [[False, False], [True, True]]
    assert result.to_frame().iloc[[0, -1]].to_numpy().tolist() == [[0, 1, 0], [result.steps, 4, 6]]
    assert f"(seed {result.run_seed}), selected" in " ".join(repr(result).split())


def test_the_provenance_of_the_command_repeats_the_file(tmp_path):
    path = tmp_path / "run.GIF"
    arguments = ["animate", str(path), "--n-sc", "3", "--frames", "3", "--json"]
    printed = json.loads(CliRunner().invoke(main, arguments).stdout)
    inputs = printed["provenance"]["inputs"]
    assert inputs["structure"] == "two-ring"
    again = animate(**inputs | {"path": tmp_path / "again.gif"})
    assert again.path.read_bytes() == path.read_bytes()


def test_a_run_that_is_over_at_once_has_one_frame(tmp_path):
    result = animate(tmp_path / "run.gif", n_sc=1, n_dc=1, start="1,1")
    assert (result.frames, result.fate) == (1, "fixed")
    assert "fixed after 0 steps" in result.plot().get_suptitle()


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "mine.gif"
    path.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        animate(path, **SMALL)
    assert path.read_text() == "mine"
    animate(path, overwrite=True, **SMALL)
    assert path.read_bytes().startswith(b"GIF89a")


@pytest.mark.parametrize(
    ("asked", "reason"),
    [({"start": "dc"}, "exactly 0"), ({"max_steps": 5}, "still alive .* Raise max_steps")],
)
def test_it_says_why_no_run_fixes(tmp_path, monkeypatch, asked, reason):
    monkeypatch.setattr(history, "MAX_TRIES", 5)
    with pytest.warns(CryptfateWarning, match=reason):
        animate(tmp_path / "run.gif", until_fixed=True, frames=2, seed=1, **asked)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("run.mp4", [], "ends in .gif"),
        ("missing/run.gif", [], "does not exist"),
        ("run.gif", ["--frames", "5000"], "limit of 1,000"),
        ("run.gif", ["--fps", "0"], "fps = 0"),
        ("run.gif", ["--n-dc", "5000"], "limit of 1,000 cells"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, name, flags, message):
    result = CliRunner().invoke(main, ["animate", str(tmp_path / name), *flags])
    assert result.exit_code == 2
    assert message in result.stderr
    assert not any(tmp_path.iterdir())
