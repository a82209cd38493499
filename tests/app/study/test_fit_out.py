"""`out` on a fit: the folder that `run` writes, with the scenario that repeats it."""

import inspect
import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cryptfate
from cryptfate.calibration import pipeline
from cryptfate.study.scenario.shipped import example_tables

pytestmark = pytest.mark.usefixtures("figures")

COUNTS = "start,fixed,total\nsc,347,1000\ndc,50,1000\n"
HELD = {"r_mut": 0.96, "u_mut": 0.25, "n_sc": 4, "n_dc": 4}


@pytest.fixture
def fits(monkeypatch):
    """A list that grows with each fit."""
    made, run_fit = [], pipeline.run_fit
    monkeypatch.setattr(pipeline, "run_fit", lambda *given: made.append(1) or run_fit(*given))
    return made


def repeated(result, folder="out"):
    """The estimates of the folder's scenario, run somewhere else, are those of `result`."""
    shutil.move(folder, "moved")
    again = cryptfate.run("moved/scenario.toml", out="again")
    assert again.estimates == cryptfate.load("moved").estimates
    assert [(row["value"], row["bootstrap_low"]) for row in again.estimates] == [
        (each.value, each.bootstrap_low) for each in result.estimates.values()
    ]


def test_the_folder_is_the_one_that_its_scenario_gives(write, contents, fits):
    table = Path(write(COUNTS, "lab/counts.csv")).absolute()
    options = {"bootstrap": 100, "versus": {"free": "r_mut"}, "structure": "complete"}
    result = cryptfate.fit(table, **HELD, **options, out="out")
    assert len(fits) == 1
    table.unlink()
    repeated(result)
    first = contents("moved")
    assert first.pop(Path("data/counts.csv")).decode() == COUNTS
    assert first.pop(Path("scenario.toml"))
    second = contents("again")
    for naming_the_original in ("fits/fit.json", "study.json"):  # which has the other's checksum
        assert first.pop(Path(naming_the_original)) != second.pop(Path(naming_the_original))
    assert first == second
    assert cryptfate.load_fit("again").estimates == result.estimates


def test_a_data_frame_is_saved_with_every_digit_and_its_text_as_text():
    frame = pd.DataFrame(
        {"fixation_probability": [1 / 3, 0.4], "standard_error": 0.02},
        index=pd.Index(["-DSS", "=a, b"], name="condition"),
    )
    result = cryptfate.fit(frame, separate="eta_mut", **HELD, out="out")
    assert list(result.estimates) == ["eta_mut[-DSS]", "eta_mut[=a, b]"]
    assert not pd.read_csv("out/data/table.csv").condition.str.startswith(("-", "=")).any()
    repeated(result)


def test_namesakes_and_a_models_own_values_are_kept(write):
    for role in ("control", "mutant"):
        write(example_tables()[f"simulated-clones-{role}.csv"].read_text(), f"{role}/clones.csv")
    held = {"n_sc": 5, "lag": 1, "p_replace": 0.7}
    repeated(
        cryptfate.fit_clones("control/clones.csv", mutant="mutant/clones.csv", **held, out="out")
    )


def test_the_command_prints_the_fit_and_says_where_the_report_is(write, command):
    pd.read_csv(write(COUNTS, "counts.csv")).to_excel("book.xlsx", sheet_name="a", index=False)
    plain = command("fit", "book.xlsx:a", "--json")
    done = command("fit", "book.xlsx:a", "--json", "--out", "out")
    assert json.loads(done.stdout) == json.loads(plain.stdout)
    assert str(Path("out/report.html")) in done.stderr
    assert 'table = "data/book.xlsx:a"' in Path("out/scenario.toml").read_text()


@pytest.mark.parametrize("name", ["out", "out/data", "out/report.html", "out/scenario.toml"])
def test_a_bad_folder_is_refused_before_the_fit(name, write, contents, fits):
    write(COUNTS, "counts.csv"), write("mine", name)
    before = contents(".")
    with pytest.raises(cryptfate.InputError, match=Path(name).name):
        cryptfate.fit("counts.csv", out="out")
    assert (fits, contents(".")) == ([], before)


def test_the_same_fit_may_come_again_and_another_only_when_asked(write, contents):
    cryptfate.fit(write(COUNTS, "counts.csv"), **HELD, out="out")
    first = contents("out")
    cryptfate.fit("counts.csv", **HELD, out="out")
    assert contents("out") == first
    write(COUNTS.replace("347", "400"), "counts.csv")
    with pytest.raises(cryptfate.InputError, match="different study"):
        cryptfate.fit("counts.csv", **HELD, out="out")
    result = cryptfate.fit("counts.csv", **HELD, out="out", overwrite=True)
    assert contents("out").keys() == first.keys()
    repeated(result)


def test_a_users_data_in_the_folder_is_never_replaced(write):
    write("mine", "data/counts.csv")
    cryptfate.fit(write(COUNTS, "counts.csv"), **HELD, out=".", overwrite=True)
    assert Path("data/counts.csv").read_text() == "mine"
    with pytest.raises(cryptfate.InputError, match="the study's own data"):
        cryptfate.fit(write(COUNTS, "lab/results.csv"), out="lab", overwrite=True)


def test_the_public_fits_show_their_keywords_and_warn_at_the_caller():
    for name in ("fit", "fit_clones"):
        public = getattr(cryptfate, name)
        assert {"out", "overwrite", "seed"} <= set(inspect.signature(public).parameters)
        assert public.__doc__.index("bootstrap:") < public.__doc__.index("overwrite:")
        assert pickle.loads(pickle.dumps(public)) is public
    with pytest.warns(cryptfate.CryptfateWarning) as caught:
        cryptfate.fit(observed=0.2, method="analytic")
    assert caught[0].filename == __file__
    with pytest.raises(cryptfate.InputError, match="overwrite needs a folder"):
        cryptfate.fit(observed=0.2, overwrite=True)
