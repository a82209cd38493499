"""Cut, changed and damaged files, and a disk that fills: nothing passes unseen, or blocks a run."""

import errno
import json
import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import cryptfate
from cryptfate.saving import write_bytes
from cryptfate.study import runner
from cryptfate.study.storage.journal import Journal, open_journal

pytestmark = pytest.mark.usefixtures("figures")

STORED = Path(__file__).parent / "format_1"
POINTS = 120
STUDY = {
    "seed": 1,
    "parameters": {"n_sc": 2, "n_dc": 2},
    "sweep": {"r_mut": {"from": 0.5, "to": 2, "points": POINTS}},
    "fixation": {},
    "replicator": {"generations": 5},
}
JOURNAL = Path("out/progress.sqlite")


def change(path, how):
    Path(path).write_bytes(how(Path(path).read_bytes()))


def first_lines(data):
    return b"".join(data.splitlines(keepends=True)[:4])


@pytest.mark.parametrize("table", ["fixation", "replicator"])
def test_a_cut_table_is_refused_and_only_its_section_is_made_again(table, contents, solved):
    name = "results.csv" if table == "fixation" else "tables/replicator.csv"
    cryptfate.run(STUDY, out="out")
    whole = contents("out")
    change(f"out/{name}", first_lines)
    with pytest.warns(cryptfate.CryptfateWarning, match=f"{name} has been cut short"):
        study = cryptfate.load("out")
    with pytest.raises(cryptfate.InputError, match=r"cryptfate run out.provenance\.json --out out"):
        study.to_frame(table)

    solved.clear()
    assert f"{name} was cut short" in cryptfate.run("out/provenance.json", out="out").warnings[0]
    assert contents("out") == whole
    assert len(solved) == (POINTS if table == "fixation" else 0)


@pytest.mark.parametrize("name", ["results.csv", "report.html", "figures/replicator.pdf"])
def test_an_edited_file_is_made_again_and_the_edit_is_kept(name, contents):
    cryptfate.run(STUDY, out="out")
    whole = contents("out")
    change(f"out/{name}", lambda data: b"mine" + data[4:])
    assert name in cryptfate.load("out").warnings[0]
    kept = Path(name.replace(".", ".changed."))
    assert kept.name in cryptfate.run(STUDY, out="out").warnings[0]
    assert contents("out") == whole | {kept: b"mine" + whole[Path(name)][4:]}


def test_other_line_ends_are_no_damage():
    table = cryptfate.run(STUDY, out="out").to_frame()
    for name in ("results.csv", "report.html", "study.json"):
        change(f"out/{name}", lambda data: data.replace(b"\n", b"\r\n"))
    assert cryptfate.load("out").to_frame().equals(table)
    assert "already finished" in str(cryptfate.run(STUDY, out="out"))


@pytest.mark.parametrize("how", [first_lines, lambda data: data.replace(b"0.", b"9.", 1)])
def test_a_damaged_summary_is_not_believed(how, contents):
    cryptfate.run(STUDY, out="out")
    whole = contents("out")
    change("out/study.json", how)
    with pytest.raises(cryptfate.InputError, match=r"damaged study\.json"):
        cryptfate.load("out")
    cryptfate.run(STUDY, out="out")
    assert contents("out") == whole


def test_damaged_provenance_is_named():
    cryptfate.run(STUDY, out="out")
    change("out/provenance.json", first_lines)
    for attempt in (lambda: cryptfate.load("out"), lambda: cryptfate.run(STUDY, out="out")):
        with pytest.raises(cryptfate.InputError, match=r"provenance\.json' is damaged.*overwrite"):
            attempt()
    assert cryptfate.run(STUDY, out="out", overwrite=True).points == POINTS


@pytest.mark.parametrize(
    ("name", "how", "fault"),
    [
        ("results.csv", first_lines, "has 3 rows where 8 were written"),
        ("results.csv", lambda data: data[:-9], "is cut short"),
        ("results.csv", lambda data: data[:400] + b"\0" * 9 + data[409:], "is damaged"),
        ("tables/fit.csv", lambda data: data.splitlines(keepends=True)[0], "has 0 rows"),
    ],
)
def test_a_table_of_the_first_release_is_checked_without_a_checksum(name, how, fault):
    shutil.copytree(STORED / "finished", "out")
    assert not [warning for warning in cryptfate.load("out").warnings if "again" in warning]
    change(f"out/{name}", how)
    with pytest.raises(cryptfate.InputError, match=fault):
        cryptfate.load("out").to_frame("fit" if "fit" in name else None)


def stop_before_the_tables(monkeypatch, scenario=STUDY, **options):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as during:
        during.setattr(runner, "sum_up", stop)
        with pytest.raises(KeyboardInterrupt):
            cryptfate.run(scenario, out="out", **options)


def one_digit(data):
    place = data.rindex(b'"fixation_probability": 0.', 0, len(data) // 2) + 28
    return data[:place] + (b"1" if data[place : place + 1] != b"1" else b"2") + data[place + 1 :]


@pytest.mark.parametrize(
    ("how", "most_lost"),
    [
        (lambda data: data[: len(data) * 3 // 4], POINTS - 30),
        (lambda data: bytes(100) + data[100:], 0),
        (lambda data: data[:16384] + bytes(200) + data[16584:], 0),
        (one_digit, 1),
        (lambda data: b"nothing of use" * 50, POINTS),
    ],
    ids=["cut", "header", "root page", "one digit", "all"],
)
def test_a_damaged_journal_keeps_what_is_sound(how, most_lost, monkeypatch, solved, contents):
    cryptfate.run(STUDY, out="whole")
    stop_before_the_tables(monkeypatch)
    change(JOURNAL, how)
    solved.clear()
    study = cryptfate.run(STUDY, out="out")
    assert len(solved) <= most_lost
    assert f"Its {POINTS - len(solved)} sound points were kept" in study.warnings[0]
    assert contents("out") == contents("whole")


def test_a_damaged_journal_does_not_block_overwrite(monkeypatch, solved):
    stop_before_the_tables(monkeypatch)
    change(JOURNAL, lambda data: bytes(100) + data[100:])
    solved.clear()
    assert "damaged" not in str(cryptfate.run(STUDY, out="out", overwrite=True))
    assert len(solved) == POINTS


def test_a_repair_finds_no_point_of_the_study_that_was_replaced(monkeypatch, solved):
    stop_before_the_tables(monkeypatch)
    other = STUDY | {"parameters": {"n_sc": 3, "n_dc": 2}}
    with monkeypatch.context() as during:
        during.setattr(runner, "answer_all", lambda *_, **__: None)
        stop_before_the_tables(during, other, overwrite=True)
    change(JOURNAL, lambda data: bytes(100) + data[100:])
    assert set(cryptfate.run(other, out="out").to_frame().n_sc) == {3}


def test_no_damage_to_a_journal_or_its_log_gives_a_wrong_point():
    rng = random.Random(1)
    truth = {
        n: {"value": rng.random(), "text": "x" * rng.choice([9, 300, 9000])} for n in range(40)
    }
    with open_journal(Path("a")) as journal:
        for index, row in truth.items():
            journal.save(0, index, [[row]])
        killed = Path("a").read_bytes(), Path("a-wal").read_bytes()
    closed, kept = (Path("a").read_bytes(), b""), 0
    for trial in range(40):
        files = [bytearray(data) for data in (killed, closed)[trial % 2]]
        data = rng.choice([each for each in files if each])
        page = rng.randrange(0, len(data), 16384)
        place = rng.choice([rng.randrange(100), page + rng.randrange(30), rng.randrange(len(data))])
        length = rng.choice([1, 1, 50, 5000])
        data[place : place + length] = rng.randbytes(length)
        Path("b").write_bytes(files[0]), Path("b-wal").write_bytes(files[1])
        with open_journal(Path("b"), is_ours=True) as journal:
            found = dict(journal.rows(0))
            missing = [index for gap in journal.missing(0, 40) for index in gap]
        assert found == {index: truth[index] for index in truth if index not in missing}
        kept += len(found) / len(truth)
    assert kept > 0.8 * (trial + 1)


def test_a_journal_of_the_first_release_with_broken_text_is_computed_again(solved):
    shutil.copytree(STORED / "stopped", "out")
    with closing(sqlite3.connect(JOURNAL)) as database:
        database.executescript(Path("out/progress.sql").read_text(encoding="utf-8"))
        database.executescript("UPDATE points SET rows = substr(rows, 1, 50) WHERE point = 0")
    study = cryptfate.run("out/provenance.json", out="out")
    assert (study.points, study.failures, len(solved)) == (8, 0, 8)


def fill_the_disk(figure, path, **options):
    Path(path).touch()
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_full_disk_leaves_no_empty_output_and_the_study_resumes(monkeypatch, command, contents):
    Path("study.json").write_text(json.dumps({"format_version": 1, "inputs": {"scenario": STUDY}}))
    with monkeypatch.context() as during:
        during.setattr(Figure, "savefig", fill_the_disk)
        result = command("run", "study.json", "--out", "out")
    assert result.exit_code == 1
    assert "replicator.png' cannot be written: No space left" in result.stderr
    assert "run the same command to resume" in result.stderr
    assert all(contents("out").values())
    assert command("run", "study.json", "--out", "out").exit_code == 0


def test_a_full_disk_keeps_the_figure_that_was_there(monkeypatch, command, write, contents):
    write("last week's", "course.png")
    monkeypatch.setattr(Figure, "savefig", fill_the_disk)
    result = command("time-course", "--generations", 2, "--figure", "course.png")
    assert (result.exit_code, contents(".")) == (1, {Path("course.png"): b"last week's"})
    assert result.stdout  # the answer itself


def test_a_journal_that_fills_the_disk_is_named(monkeypatch):
    def save(journal, *rest):
        journal._database.execute("PRAGMA max_page_count = 1")
        original(journal, *rest)

    original = Journal.save
    monkeypatch.setattr(Journal, "save", save)
    with pytest.raises(OSError, match=r"progress\.sqlite' cannot be written: .* disk is full"):
        cryptfate.run(STUDY, out="out")


def test_a_file_is_on_the_disk_before_it_gets_its_name(monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda file: seen.append(Path("table.csv").exists()))
    write_bytes(Path("table.csv"), b"1")
    assert seen[0] is False


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_replaced_file_keeps_its_link_and_its_mode(write):
    real = Path(write("old", "é" * 120 + ".csv"))
    real.chmod(0o600)
    Path("link.csv").symlink_to(real)
    write_bytes(Path("link.csv"), b"new")
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)
