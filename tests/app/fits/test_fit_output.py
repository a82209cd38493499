"""What `fit` prints and draws."""

import io
import json

import pytest
from click.testing import CliRunner

from cryptfate import fit
from cryptfate.cli.main import main

SMALL = {"n_sc": 3, "n_dc": 3}
P53 = "--r-mut 0.96 --u-mut 0.25"


def invoke(line, *more):
    return CliRunner().invoke(main, ["fit", *line.split(), *more], catch_exceptions=False)


def test_json_has_the_promised_keys_and_null_without_an_interval():
    answer = json.loads(invoke(f"--observed 0.343 {P53} --json").stdout, parse_constant=pytest.fail)
    estimate = answer["estimates"]["eta_mut"]
    assert estimate["value"] == pytest.approx(0.0797, abs=5e-5)
    assert estimate["low"] is estimate["high"] is answer["provenance"]["seed"] is None
    assert answer["warnings"] == []
    assert answer["provenance"]["inputs"]["observed"] == 0.343


def test_warnings_go_to_standard_error():
    result = invoke(f"--observed 0.343 --low 0.26 --high 0.44 {P53}")
    assert "0 to 1.00" in result.stdout
    assert "reaches eta_mut = 0" in result.stderr
    assert "Warning" not in result.stdout


def test_every_flag_reaches_the_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("condition,fixed,total\na,20,400\nb,60,400\n")
    result = invoke(
        "t.csv --n-sc 3 --n-dc 3 --start dc --separate eta-mut --bounds eta_mut=0:0.9 --bootstrap "
        "100 --seed 4 --figure fit.png --json --versus separate= --versus",
        "free=r_mut eta_mut=0",
    )
    answer = json.loads(result.stdout, parse_constant=pytest.fail)
    expected = fit(
        "t.csv",
        start="dc",
        separate="eta_mut",
        bounds={"eta_mut": (0, 0.9)},
        bootstrap=100,
        seed=4,
        versus=[{"separate": ""}, {"free": "r_mut", "eta_mut": 0}],
        **SMALL,
    )
    assert answer == expected.to_dict()
    assert [list(model["values"]) for model in answer["comparison"]] == [
        ["eta_mut[a]", "eta_mut[b]"],
        ["eta_mut"],
        [],
    ]
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--observed 0.343 --r-mut 0.96 --u-mut 0.2", "from 0.3538 to 0.4347"),
        ("--observed nan", "observed = nan"),
        ("missing.csv", "missing.csv"),
        ("--observed 0.3 --bounds eta_mut=1", "NAME=LOW:HIGH"),
        ("--observed 0.3 --versus r_mut", "KEY=VALUE"),
        ("--observed 0.3 --versus r_mut=fast", "not a number"),
        ("--observed 0.3 --set r_mut=2", "--r-mut"),
        ("--observed 0.3 --set colour=2", "Unknown parameter 'colour'"),
        ("--observed 0.3 --n-sc 5000 --n-dc 5000", "past the limit"),
    ],
)
def test_bad_input_exits_with_2(line, cause):
    result = invoke(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_condition_stays_text_in_a_notebook_and_a_figure():
    names = ["<script>", r"$\nonsense{$"]
    rows = [{"condition": name, "fixed": 40, "total": 100} for name in names]
    result = fit(rows, separate="eta_mut", **SMALL)
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert result.to_frame()["parameter"].tolist() == [f"eta_mut[{name}]" for name in names]
    result.plot().savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize(
    ("question", "panels"),
    [
        ({"observed": 0.5, "free": "r_mut"}, 1),
        ({"observed": 1 / 3, "free": "r_mut,r_dc_wt"}, 1),
        ({"table": [{"fixed": 0, "total": 9, "start": "dc"}]}, 2),
        (
            {"observed": 0.4, "standard_error": 0.02, "method": "simulate", "runs": 500, "seed": 1},
            2,
        ),
        ({"table": [{"fixed": 35 + n % 9, "total": 100} for n in range(40)]}, 2),
    ],
)
def test_each_kind_of_fit_has_a_labelled_figure(question, panels):
    figure = fit(**question, **SMALL).plot()
    assert [bool(panel.get_xlabel()) for panel in figure.axes] == [True] * panels


def test_the_drawn_profile_crosses_the_threshold_at_the_ends_of_the_interval():
    result = fit([{"fixed": 90, "total": 1000, "start": "dc"}], **SMALL)
    etas, falls = result.plot().axes[1].lines[0].get_data()
    inside, estimate = etas[falls <= 1.921], result.estimates["eta_mut"]
    assert (inside.min(), inside.max()) == pytest.approx((estimate.low, estimate.high), rel=1e-3)
