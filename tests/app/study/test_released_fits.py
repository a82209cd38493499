"""The folders of fits that release 0.2.0 wrote open whole, and repeat."""

import json
from pathlib import Path

import pandas as pd
import pytest

import cryptfate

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


def test_its_scenario_gives_the_same_estimates(kind):
    again = cryptfate.run(STORED / kind / "scenario.toml", out="again")
    stored = numbers(cryptfate.load(STORED / kind).estimates)
    pd.testing.assert_frame_equal(numbers(again.estimates), stored, rtol=2e-3, atol=1e-9)
