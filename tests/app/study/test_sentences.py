"""What a study says stays true when points fail, and when a fit is not to be trusted."""

import re
from pathlib import Path

import pytest

import cryptfate
from cryptfate.study.sweep import points

pytestmark = pytest.mark.usefixtures("figures")

HELD = {"n_sc": 4, "n_dc": 4, "r_mut": 0.96, "u_mut": 0.25}
BOTH = {"methods": ["analytic", "exact"]}


def said(**scenario):
    """The paragraphs of the finding, without its tables."""
    sections = cryptfate.run(scenario | {"seed": 1}, out="out", workers=1)._sections
    return " ".join(block for each in sections for block in each.finding if isinstance(block, str))


def rho(**changes):
    return cryptfate.fixation(**HELD | changes).fixation_probability


def test_no_dedifferentiation_means_none_in_the_wild_type_either():
    fit = {"observed": rho(eta_wt=0.1, eta_mut=0.3), "sensitivity": {"u_mut": [0.3]}}
    told = said(parameters=HELD | {"eta_wt": 0.1}, fit=fit)
    assert f"at all, the held values already give a fixation probability of {rho():.4f}" in told
    assert f"η = 0, it is {rho(eta_wt=0.1):.4f}" in told


def test_agreement_is_claimed_only_where_both_have_an_answer():
    asked = {"structures": ["well-mixed", "two-ring"]}
    told = said(parameters={"n_dc": 1, "eta_mut": 0.1}, sweep={"n_sc": [1, 30]}, fixation=asked)
    assert "at the 3 of 4 points that it answered" in told
    assert "at the 1 of 2 points where both have an answer" in told
    assert "every point" not in told


def test_tiny_probabilities_that_differ_do_not_agree():
    parameters = {"n_sc": 6, "n_dc": 6, "r_mut": 0.001, "eta_mut": 0.001}
    asked = {"structures": ["well-mixed", "two-ring"], "starts": ["2,1"]}
    told = said(parameters=parameters, fixation=asked)
    assert "two-ring crypt differs" in told


@pytest.mark.parametrize("section", ["fixation", "phase", "phase_boundary"])
@pytest.mark.parametrize("limit", [0, 0.15])
def test_failed_points_are_not_spoken_for(section, limit, monkeypatch):
    def failing(answer):
        def answer_or_fail(process, *rest):
            if process.parameters.eta_mut > limit:
                raise cryptfate.SolverError("No convergence.")
            return answer(process, *rest)

        return answer_or_fail

    for name in ("_fixation", "_phase", "_boundaries"):
        monkeypatch.setattr(points, name, failing(getattr(points, name)))
    told = said(sweep={"eta_mut": [0.1, 0.2]}, **{section: {}})
    if limit:
        assert ("Of 1 point with an answer" if section == "phase" else "1 of 2 points") in told
    else:
        assert told.startswith("No point has an answer.")


@pytest.mark.parametrize(
    "asked",
    [
        {"phase": {}},
        {"fixation": {"methods": ["exact", "simulate"], "runs": 5}},  # too few, so it warns
    ],
)
def test_one_point_is_not_called_points(asked):
    told = " ".join(str(cryptfate.run(asked | {"seed": 1}, out="out")).split())
    assert re.search(r"\b1 point\b", told)
    assert not re.search(r"\b1 (point|row|kind)s", told)


def test_a_target_out_of_reach_is_not_called_fitted(figures):
    fit = BOTH | {"observed": 0.113, "standard_error": 0.02, "check": ["exact"]}
    fit["sensitivity"] = {"u_mut": [0.2]}
    told = said(parameters=HELD, fit=fit, sweep={"eta_mut": [0, 0.5]})
    assert told.startswith("A fixation probability of 0.113 is out of reach:")
    assert f"no nearer than {rho():.4f}" in told
    assert "fits at none of the values tried" in told
    assert "fitted by" not in told
    assert "gives back 0.113" not in told
    assert [text.get_text() for text in figures["fixation"].axes[0].texts] == ["observed: 0.113"]
    assert "No estimate is marked" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_check_has_the_values_that_were_fitted_to_the_injury():
    timing = {"replacement_rate": 0.1, "during": "0:9"}
    observed = rho(replacement_rate=0.1, during="0:9 eta_mut=0.3")
    fit = timing | {"observed": observed, "free": "during.eta_mut", "check": ["exact"]}
    assert "Every check gives back" in said(parameters=HELD, fit=fit)


def test_a_model_without_a_fit_comes_before_those_with_one():
    parameters = {"r_mut": 0.96, "u_mut": 0.25, "eta_wt": 0.1}
    told = said(parameters=parameters, fit=BOTH | {"observed": 0.25})
    parts = ["out of reach", "exact, well-mixed model gives only", "fitted by", "do not quote"]
    assert sorted(parts, key=told.index) == parts


def test_values_on_a_ridge_are_not_quoted():
    fit = {"observed": 0.4, "free": ["eta_mut", "r_mut"], "structures": ["well-mixed", "complete"]}
    told = said(parameters=HELD, fit=fit | {"sensitivity": {"u_mut": [0.3]}})
    assert told.startswith("A fixation probability of 0.4 does not determine η and r_mut")
    assert "runs from" not in told


def test_a_misfit_and_then_the_best_explanation_lead(write):
    write(f"start,fixed,total\nsc,{round(2000 * rho(r_mut=2))},2000\ndc,0,2000\n", "counts.csv")
    fit = BOTH | {"table": "counts.csv", "versus": [{"free": "r_mut"}]}
    told = said(parameters=HELD, fit=fit)
    assert told.startswith("The table is not fitted by the analytic model and the exact")
    assert "The best explanation is free=r_mut (r_mut = 2.00)" in told
    assert "is fitted by" not in told
