import json

import pytest
from click.testing import CliRunner

import cryptfate
from cryptfate.cli.main import main
from cryptfate.moran.injury import check_during
from cryptfate.viewer.controls import opening, read

SMALL = {"n_sc": 5, "n_dc": 5}
INJURED = SMALL | {"start": "dc", "replacement_rate": 0.1, "during": "2:9 eta=0.3"}
RHO = 0.04136965883  # of INJURED, from the reference


def invoke(*words):
    return CliRunner().invoke(main, list(words))


def shaded(axes):
    (span,) = (patch for patch in axes.patches if patch.get_label() == "injury")
    return span.get_x(), span.get_x() + span.get_width()


def test_every_spelling_of_an_injury_is_the_same():
    (injury,) = check_during("2:9 eta_wt=0.3 eta_mut=0.3")
    spellings = ("2 : 9, eta = 0.3", {"from": 2, "to": 9, "eta": 0.3}, [str(injury)], injury)
    assert {check_during(each) for each in spellings} == {(injury,)}


@pytest.mark.parametrize(
    ("injuries", "cause"),
    [
        (["9:2 eta=0.3"], "ends before it begins"),
        (["2:9 eta=0.3", "8:12 u=0.1"], "overlaps '2:9"),
        (["2:9 n_sc=3"], "n_sc is a size"),
        (["2:9"], "changes nothing"),
        (["2:9 eta=0.3 eta_mut=0.5"], "sets eta_mut twice"),
        (["2:9 eta=2"], "eta_wt = 2 is above 1"),
        (["2:9 eta=0,3"], "is not a number"),
        (["2:9 etta=0.3"], "Did you mean 'eta'?"),
        (["-1:9 eta=0.3"], "is negative"),
        (["2-9 eta=0.3"], "FROM:TO"),
        (["0:1e9 eta=0.3"], "use method 'simulate'"),
    ],
)
def test_a_bad_injury_names_its_cause(injuries, cause):
    done = invoke("fixation", "--replacement-rate", "0.1", *(f"--during={i}" for i in injuries))
    assert (done.exit_code, cause in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fixation --during 2:9,eta=0.3", "needs replacement_rate"),
        ("fixation --replacement-rate 0", "replacement_rate = 0 is below"),
        ("fixation --replacement-rate 1 --u-wt 1", "no wild-type stem cell replaces another"),
        ("fixation --replacement-rate 1 --during 2:9,eta=0.3 --method analytic", "no formula"),
        ("time-course --days 5", "days needs replacement_rate"),
        ("time-course --generations 5 --replacement-rate 1", "give days"),
        ("time-course", "either as generations or as days"),
        ("fixation --r-mut 1 --r-mut=2", "--r-mut is given 2 times"),
        ("run heat-map --out a --out b", "--out is given 2 times"),
        ("fit --bounds r_mut=1:2 --bounds r_mut=1:3", "sets r_mut more than once"),
    ],
)
def test_input_that_would_be_dropped_or_has_no_meaning_is_refused(line, cause):
    done = invoke(*line.split())
    assert (done.exit_code, cause in done.stderr) == (2, True)


def test_json_has_the_days_and_repeats_the_result():
    flags = (f"--{name.replace('_', '-')}={value}" for name, value in INJURED.items())
    found = json.loads(invoke("fixation", *flags, "--json").stdout)
    assert found["conversion_probability"] > found["fixation_probability"] == pytest.approx(RHO)
    again = cryptfate.fixation(**found["provenance"]["inputs"])
    assert again.mean_fixation_days == found["mean_fixation_days"] > found["mean_conversion_days"]


def test_long_times_are_in_years_and_warn_if_they_outlast_any_animal():
    tall = {"n_sc": 7, "n_dc": 2000, "r_mut": 1.1, "eta_mut": 0.1}
    assert "generations outlasts any animal" in cryptfate.fixation(**tall).warnings[0]
    timed = cryptfate.fixation(**tall, replacement_rate=0.1)
    assert "years on average, which outlasts any animal" in timed.warnings[0]
    human = cryptfate.fixation(n_sc=7, n_dc=7, replacement_rate=1 / 365.25)
    assert ("6.000 years" in str(human), human.warnings) == (True, ())  # (N − 1) / λ


def test_a_comparison_in_days():
    table = cryptfate.compare(**SMALL, replacement_rate=0.1).to_frame()
    days = table[table.start == "sc"].set_index("structure").mean_fixation_days
    assert days[["well-mixed", "two-ring"]].tolist() == pytest.approx([49.07605879, 49.17730295])


def test_figures_shade_the_injury(tmp_path):
    course = cryptfate.time_course(**INJURED, days=30)
    assert course.to_frame().lost.iloc[-1] == pytest.approx(0.9022719723)
    assert shaded(course.plot().axes[0]) == (2, 9)
    run = cryptfate.animate(tmp_path / "run.gif", **INJURED, seed=1, until_fixed=True, frames=2)
    assert shaded(run.plot().axes[-1]) == (2, 9)
    assert f"{run.to_frame().day.iloc[-1]:.1f} days" in str(run)


def test_the_viewer_takes_days_as_text():
    settings = opening({"replacement_rate": 0.1, "during": ["2:9 eta=0.3", "12:13 u=0"]})
    assert [injury.end for injury in read(settings).process.during] == [9, 13]


def test_a_scenario_sweeps_an_injury(tmp_path):
    scenario = {
        "parameters": SMALL | {"replacement_rate": 0.1},
        "sweep": {"during": {"eta": [0, 0.3]}},
        "fixation": {"starts": "dc", "during": "2:9"},
        "time_course": {"days": [30], "start": "dc", "during": {"from": 2, "to": 9, "eta": 0.3}},
    }
    study = cryptfate.run(scenario, out=tmp_path)
    assert study.to_frame().fixation_probability.tolist() == pytest.approx([0, RHO])
    assert study.to_frame().during[1] == "2:9 eta_wt=0.3 eta_mut=0.3"
    assert study.to_frame("time_course").lost[0] == pytest.approx(0.9022719723)
    assert "The mean time to conversion is" in str(study)


@pytest.mark.parametrize(
    ("text", "per_day"), [("1.3/year", 1.3 / 365.25), ("2 a week", 2 / 7), (" 0.1 / Day", 0.1)]
)
def test_a_replacement_rate_may_name_its_unit(text, per_day):
    result = cryptfate.fixation(n_sc=7, n_dc=1, structure="two-ring", replacement_rate=text)
    assert result.mean_conversion_days == pytest.approx((7**2 - 1) / (6 * per_day))


@pytest.mark.parametrize("text", ["1.3/eon", "1/3", "fast/year", "1.3/", "-1/year"])
def test_a_replacement_rate_that_cannot_be_read_is_refused(text):
    with pytest.raises(cryptfate.InputError, match="replacement_rate"):
        cryptfate.fixation(replacement_rate=text)
