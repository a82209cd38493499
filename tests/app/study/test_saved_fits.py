"""`save` and `load_fit`, and the crypts that a saved fit holds."""

import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cryptfate
from cryptfate.api.saved import fitted_crypt
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.results.plain import from_plain, to_plain

pytestmark = pytest.mark.usefixtures("figures")

COUNTS = "start,fixed,total\nsc,347,1000\ndc,50,1000\n"
HELD = {"r_mut": 0.96, "u_mut": 0.25, "n_sc": 4, "n_dc": 4}
SAVED = Path("out/fits/fit.json")


@pytest.fixture
def saved(write):
    return cryptfate.fit(write(COUNTS, "counts.csv"), **HELD, seed=1, out="out")


def test_save_writes_what_out_does(saved, contents):
    saved.save("later")
    assert contents("later") == contents("out")


def test_loading_a_fit_waits_for_no_library_that_only_fitting_needs(saved):
    program = "import sys, cryptfate; cryptfate.load_fit('out'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", program], text=True).split()
    assert not {"numba", "lmfit", "scipy.interpolate", "scipy.stats"} & {*loaded}


def test_a_file_that_changed_since_the_fit_is_not_passed_off_as_its_data(saved, write):
    write(COUNTS.replace("347", "40"), "counts.csv")
    saved.save("later")
    (row,) = cryptfate.run("later/scenario.toml", out="again").estimates
    assert row["value"] == saved.estimates["eta_mut"].value


def test_save_replaces_another_fit_only_when_asked(saved):
    other = cryptfate.fit(observed=0.343, r_mut=0.96, u_mut=0.25)
    with pytest.raises(cryptfate.InputError, match="different study"):
        other.save("out")
    other.save("out", overwrite=True)
    assert cryptfate.load_fit("out").estimates == other.estimates


@pytest.mark.parametrize("opening", [cryptfate.load_fit, fitted_crypt])
@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "",
        lambda text: "[]",
        lambda text: text.replace('"r_mut": 0.96', '"r_mut": 0.69'),
        None,
    ],
)
def test_a_damaged_fit_is_refused_by_name(saved, opening, damage):
    SAVED.write_text(damage(SAVED.read_text("utf-8")), "utf-8") if damage else SAVED.unlink()
    with pytest.raises(cryptfate.InputError, match=r"fit\.json.*cryptfate run"):
        opening("out")


def test_the_advised_command_mends_it(saved):
    SAVED.write_text("{")
    cryptfate.run("out/provenance.json", out="out")
    assert cryptfate.load_fit("out").estimates == saved.estimates


def test_other_line_ends_do_no_harm_and_a_changed_table_is_named(saved):
    SAVED.write_bytes(SAVED.read_bytes().replace(b"\n", b"\r\n"))
    assert cryptfate.load_fit("out").to_dict() == saved.to_dict()
    Path("out/tables/fit.csv").write_text("edited")
    loaded = cryptfate.load_fit("out")
    assert loaded.estimates == saved.estimates
    assert "fit.csv" in loaded.warnings[0]


def test_what_is_no_fit_of_this_release_is_refused(saved):
    record = json.loads(SAVED.read_text("utf-8"))
    SAVED.write_text(json.dumps(record | {"format_version": 2}))
    cryptfate.run({"fixation": {}}, out="sweep")
    Path("empty").mkdir()
    reasons = {
        "out": "upgrade",
        "sweep": "has no fit",
        "empty": "holds no study",
        "nowhere": "no folder",
        "counts.csv": "not a saved fit",
        3: "neither",
    }
    for source, reason in reasons.items():
        with pytest.raises(cryptfate.InputError, match=reason):
            cryptfate.load_fit(source)


def test_the_file_alone_is_enough(saved):
    shutil.move(SAVED, "mine.json")
    assert cryptfate.load_fit("mine.json").to_dict() == saved.to_dict()


def test_whole_numbers_and_infinities_come_back_as_they_were():
    estimate = FittedValue(5, -math.inf, 6.0, other_values=(math.inf,))
    text = json.dumps(to_plain(estimate), allow_nan=False)
    assert repr(from_plain(FittedValue, json.loads(text))) == repr(estimate)


def test_each_group_and_each_size_in_a_table_has_its_crypt():
    rows = [
        {"condition": condition, "n_sc": n_sc, "fixed": fixed, "total": 1000}
        for condition, n_sc, fixed in (("a", 4, 400), ("b", 4, 420), ("b", 6, 370))
    ]
    fit = cryptfate.fit(rows, free="r_mut", separate="r_mut", n_dc=4)
    assert fitted_crypt(fit, "A").values["r_mut"] == fit.estimates["r_mut[a]"].value
    assert fitted_crypt(fit, "b, n_sc = 6").values["r_mut"] == fit.estimates["r_mut[b]"].value
    with pytest.raises(cryptfate.InputError, match=r"several groups \(a; b, n_sc = 4; b, n_sc = 6"):
        fitted_crypt(fit)


def test_the_draws_keep_the_rate_with_its_number_of_stem_cells():
    table = cryptfate.simulate_table(
        n_sc=8, replacement_rate=0.3, days=[4, 10, 21], clones=60, seed=1
    )
    fit = cryptfate.fit_clones(table, lag=0)
    draws = fitted_crypt(fit).draws
    supported = [each for each in fit.support if each.weight > 0.05]
    assert len(supported) > 1
    for each in supported:
        rates = draws["replacement_rate"][draws["n_sc"] == each.n_sc]
        assert len(rates) / len(draws["n_sc"]) == pytest.approx(each.weight, abs=0.002)
        assert np.median(rates) == pytest.approx(each.values["replacement_rate"], rel=0.02)


def test_on_a_ridge_the_draws_keep_what_the_data_do_say():
    fit = cryptfate.fit([{"fixed": 500, "total": 1000}], free="r_mut,u_mut", n_sc=4, n_dc=4)
    crypt = fitted_crypt(fit)
    chances = [cryptfate.fixation(**at).fixation_probability for at in [*crypt.drawn()][:200]]
    assert np.ptp(crypt.draws["u_mut"]) > 0.5
    assert np.quantile(chances, [0.025, 0.975]) == pytest.approx([0.469, 0.531], abs=0.012)
    assert "not_identifiable" in {each.code for each in crypt.diagnostics}


def test_the_folder_has_the_table_and_the_methods_for_a_paper():
    names = ["=1+1", "Kras\x07"]
    rows = [{"condition": n, "fixed": 300 + 99 * k, "total": 1000} for k, n in enumerate(names)]
    fit = cryptfate.fit(rows, separate="eta_mut", **HELD, out="out")
    wanted = fit.supplement()
    sheet = openpyxl.load_workbook("out/results.xlsx").active
    assert [cell.value for cell in sheet[1]] == list(wanted.columns)
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")
    for table in (pd.read_csv("out/results.csv"), pd.read_excel("out/results.xlsx")):
        np.testing.assert_allclose(table[["value", "low", "p"]], wanted[["value", "low", "p"]])
    assert Path("out/methods.txt").read_text("utf-8").startswith(fit.methods()[:200])
    links = set(re.findall(r'href="([^"]+)"', Path("out/report.html").read_text("utf-8")))
    assert links >= {"results.csv", "results.xlsx", "methods.txt", "figures/groups.pdf"}
    assert all(Path("out", link).is_file() for link in links)


def test_beside_a_sweep_the_table_for_a_paper_has_another_place(write):
    scenario = {"fit": {"table": write(COUNTS, "counts.csv")}, "sweep": {"eta_mut": [0, 0.1]}}
    cryptfate.run(scenario | {"parameters": HELD}, out="out")
    assert list(pd.read_csv("out/results.csv").eta_mut) == [0, 0.1]
    assert pd.read_csv("out/tables/supplement.csv").parameter[0] == "eta_mut"
