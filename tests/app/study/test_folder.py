"""A study's folder: what is in it, what may be replaced, and what later releases must read."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import cryptfate
from cryptfate.study.storage.journal import open_journal

pytestmark = pytest.mark.usefixtures("figures")

STORED = Path(__file__).parent / "format_1"
STUDY = {"title": "First", "sweep": {"r_mut": [1, 2]}}
SIMULATED = STUDY | {"fixation": {"methods": ["exact", "simulate"], "runs": 300}}


def test_provenance_regenerates_a_study_that_gave_no_seed(contents):
    first = cryptfate.run(SIMULATED, out="first")
    cryptfate.run("first/provenance.json", out="again", workers=1)
    assert contents("again") == contents("first")
    assert sorted(map(str, contents("first"))) == sorted(first.files)
    assert cryptfate.run(SIMULATED, out="fresh").provenance["seed"] != first.provenance["seed"]


def test_a_finished_study_is_loaded_and_not_computed_again(solved):
    ran = cryptfate.run(SIMULATED)
    solved.clear()
    loaded = cryptfate.load("results/first")
    assert (loaded.to_dict(), str(loaded)) == (ran.to_dict(), str(ran))
    assert "already finished" in str(cryptfate.run(SIMULATED))
    assert solved == []


def test_a_deleted_file_is_made_again(contents):
    cryptfate.run(SIMULATED, out="out")
    whole = contents("out")
    Path("out/figures/fixation.pdf").unlink()
    cryptfate.run(SIMULATED, out="out")
    assert contents("out") == whole


def test_json_output_is_one_object(write, command):
    printed = json.loads(command("run", write("sweep.r_mut = [1, 2]"), "--json").stdout)
    assert (printed["points"], printed["warnings"]) == (2, [])
    assert printed["provenance"] == json.loads(Path("results/study/provenance.json").read_text())


def test_a_different_study_is_replaced_only_when_asked(write, contents):
    cryptfate.run(STUDY | {"replicator": {"generations": 5}}, out="out")
    write("mine", "out/notes.txt"), write("mine", "out/figures/sketch.png")
    before = contents("out")
    with pytest.raises(cryptfate.InputError, match=r"differs in replicator\).*--overwrite"):
        cryptfate.run(STUDY, out="out")
    assert contents("out") == before

    study = cryptfate.run(STUDY, out="out", overwrite=True)
    assert set(map(str, contents("out"))) == {*study.files, "notes.txt", "figures/sketch.png"}


def test_bad_input_does_not_cost_the_study_that_it_was_to_replace(contents):
    cryptfate.run(STUDY, out="out")
    before = contents("out")
    with pytest.raises(cryptfate.InputError, match="out of reach"):
        cryptfate.run({"fit": {"observed": 0.99}}, out="out", overwrite=True)
    assert contents("out") == before


def test_the_order_of_axes_matters_and_that_of_other_keys_does_not():
    axes = {"r_mut": [1, 2], "u_mut": [0.1, 0.2]}
    cryptfate.run({"title": "a", "sweep": axes}, out="out")
    assert "already finished" in str(cryptfate.run({"sweep": axes, "title": "a"}, out="out"))
    with pytest.raises(cryptfate.InputError, match="order of axes"):
        cryptfate.run({"title": "a", "sweep": dict(reversed(axes.items()))}, out="out")


@pytest.mark.parametrize(
    "name",
    ["results.csv", "report.html", "provenance.json", "figures/fixation.png", "progress.sqlite"],
)
def test_a_users_file_of_the_same_name_is_kept(name, write, contents):
    Path("out").mkdir()
    write("a user's own work", f"out/{name}")
    before = contents("out")
    with pytest.raises(cryptfate.InputError, match=name):
        cryptfate.run(STUDY, out="out")
    assert contents("out") == before


def test_a_users_database_is_not_taken_for_a_journal(contents):
    with closing(sqlite3.connect("progress.sqlite")) as database:
        database.execute("CREATE TABLE points (x)")
    before = contents(".")
    with pytest.raises(cryptfate.InputError, match="another program's"):
        cryptfate.run(STUDY, out=".", overwrite=True)
    assert contents(".") == before


def test_the_studys_own_data_is_never_replaced(write):
    write("fixed,total\n20,100\n", "results.csv")
    with pytest.raises(cryptfate.InputError, match="the study's own data"):
        cryptfate.run({"fit": {"table": "results.csv"}}, out=".", overwrite=True)


def test_a_file_is_not_a_folder(write):
    with pytest.raises(cryptfate.InputError, match="is a file; give a folder"):
        cryptfate.run(STUDY, out=write("mine", "notes") + "/out")


def test_two_runs_cannot_share_a_folder():
    with (
        open_journal(Path("progress.sqlite")),
        pytest.raises(cryptfate.InputError, match="Another run is writing"),
    ):
        cryptfate.run(STUDY, out=".")


def test_load_says_what_a_folder_lacks():
    with pytest.raises(cryptfate.InputError, match="holds no study"):
        cryptfate.load("nowhere")
    with pytest.raises(cryptfate.InputError, match="not finished; finish it with: cryptfate run"):
        cryptfate.load(STORED / "stopped")


def same_numbers(study):
    stored = cryptfate.load(STORED / "finished")
    for table in ("fixation", "fit"):
        old = stored.to_frame(table)
        # A later release may simulate otherwise, but must ask the same and solve it the same.
        solved = old[old.method == "exact"].select_dtypes("number").dropna(axis="columns")
        new = study.to_frame(table)
        assert len(new) == len(old)
        pd.testing.assert_frame_equal(new.loc[solved.index, solved.columns], solved, rtol=1e-4)


def test_a_format_1_folder_opens():
    study = cryptfate.load(STORED / "finished")
    assert (study.title, study.points, study.failures) == ("A stored study", 8, 0)
    assert all((study.folder / name).is_file() for name in study.files if name.endswith("csv"))
    assert study.estimates[0]["value"] == pytest.approx(0.1013, abs=1e-4)
    assert set(study.to_frame().series) == {"=half", "epsilon = 1"}
    assert "0.1013" in str(study)


@pytest.mark.parametrize("source", ["scenario.toml", "finished/provenance.json"])
def test_a_format_1_scenario_runs(source):
    same_numbers(cryptfate.run(STORED / source, out="out"))


def stopped_study(made_by=cryptfate.__version__):
    shutil.copytree(STORED / "stopped", "out")
    with closing(sqlite3.connect("out/progress.sqlite")) as database:
        database.executescript(Path("out/progress.sql").read_text(encoding="utf-8"))
    edit("out/provenance.json", versions={"cryptfate": made_by})


def edit(path, **changes):
    record = json.loads(Path(path).read_text(encoding="utf-8"))
    Path(path).write_text(json.dumps(record | changes))


def test_a_format_1_journal_resumes(solved):
    stopped_study()
    same_numbers(cryptfate.run("out/provenance.json", out="out"))
    assert len(solved) == 5


def test_a_study_of_the_first_release_resumes_and_names_both_versions(solved):
    stopped_study(made_by="0.1.0")
    same_numbers(cryptfate.run("out/provenance.json", out="out"))
    assert len(solved) == 5
    record = cryptfate.load("out").provenance
    assert record["versions"]["cryptfate"] == cryptfate.__version__
    assert record["earlier_versions"] == [{"cryptfate": "0.1.0"}]
    assert "cryptfate 0.1.0" in Path("out/report.html").read_text(encoding="utf-8")


def test_the_points_of_two_releases_are_not_mixed():
    stopped_study(made_by="0.0.1")
    with pytest.raises(cryptfate.InputError, match=r"as cryptfate 0\.0\.1 ran it"):
        cryptfate.run("out/provenance.json", out="out")


@pytest.mark.parametrize("name", ["provenance.json", "study.json"])
def test_a_newer_folder_is_refused(name):
    cryptfate.run(STUDY, out="out")
    edit(f"out/{name}", format_version=2)
    for attempt in (lambda: cryptfate.load("out"), lambda: cryptfate.run(STUDY, out="out")):
        with pytest.raises(cryptfate.InputError, match=f"{name}: format_version = 2 is newer"):
            attempt()


def test_newer_provenance_is_not_run():
    cryptfate.run(STUDY, out="out")
    edit("out/provenance.json", format_version=2)
    with pytest.raises(cryptfate.InputError, match="upgrade cryptfate"):
        cryptfate.run("out/provenance.json", out="again")


def test_a_newer_journal_is_refused():
    stopped_study()
    with closing(sqlite3.connect("out/progress.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(
        cryptfate.InputError, match=r"progress\.sqlite: format_version = 2 is newer"
    ):
        cryptfate.run("out/provenance.json", out="out")
