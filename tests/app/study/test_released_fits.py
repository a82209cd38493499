"""The folders of fits that release 0.2.0 wrote open whole, and repeat."""

import json
from pathlib import Path

import pandas as pd
import pytest

import cryptfate
from cryptfate.study.scenario.loading import load_scenario

pytestmark = [
    pytest.mark.usefixtures("figures"),
    pytest.mark.parametrize("kind", ["fixation", "tracing", "clones", "ages"]),
]

STORED = Path(__file__).parent / "release_0_2_0"
NUMBERS = ["value", "low", "high", "bootstrap_low", "bootstrap_high"]


def numbers(estimates):
    return pd.DataFrame(estimates).set_index("parameter")[NUMBERS].astype(float)


def test_the_folder_opens_with_all_that_it_said(kind):
    study = cryptfate.load(STORED / kind)
    (section,) = json.loads((STORED / kind / "study.json").read_text("utf-8"))["sections"]
    assert list(study.estimates) == section["estimates"] != []
    assert all(any(text in each for each in study.warnings) for text in section["warnings"])


def test_its_scenario_file_is_the_one_that_it_ran(kind):
    record = cryptfate.load(STORED / kind).provenance
    again = load_scenario(STORED / kind / "scenario.toml").record(record["seed"])
    assert again == record["inputs"]["scenario"]


def test_its_fit_loads_by_fitting_its_scenario_again(kind):
    fit = cryptfate.load_fit(STORED / kind)
    stored = numbers(cryptfate.load(STORED / kind).estimates)
    again = numbers(fit.to_frame()).loc[stored.index]
    pd.testing.assert_frame_equal(again, stored, rtol=2e-3, atol=1e-9)
    assert fit.diagnostics[0].code == "refitted"
    assert "The estimates agree" in fit.warnings[0]
    assert "unused_option" not in {each.code for each in fit.diagnostics}
