import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import P53, ROWS, any_parameters

from cryptfate import InputError, Parameters
from cryptfate.crypt.engines import solve
from cryptfate.moran.outcome import COMPARTMENTS_CUT, UNDERFLOW
from cryptfate.moran.process import MORAN_STRUCTURES, Process
from cryptfate.moran.theory.analytic import APPROXIMATE_FORMULA, solve_analytic


def formula(start="sc", **values):
    return solve_analytic(Process(Parameters(**values)), [start])[0]


@pytest.mark.parametrize("row", [row for row in ROWS if row.analytic_sc], ids=str)
def test_reference_rows(row):
    sc, dc = solve_analytic(row.process, ["sc", "dc"])
    assert sc.fixation_probability == pytest.approx(row.analytic_sc, rel=1e-8, abs=0)
    assert dc.fixation_probability == pytest.approx(row.analytic_dc, rel=1e-8, abs=0)
    assert sc.diagnostics == (APPROXIMATE_FORMULA,)


@pytest.mark.parametrize("nudge", [0, 1e-15, -1e-15, 1e-9, -1e-9])
def test_the_critical_point_takes_its_limit(nudge):
    critical = {"r_mut": 0.75 + nudge, "eta_mut": 0.5}
    assert formula("sc", **critical).fixation_probability == pytest.approx(0.075)
    assert formula("dc", **critical).fixation_probability == pytest.approx(0.025)


@pytest.mark.parametrize("values", [P53, {"r_mut": 0.5}, {"r_mut": 1.1, "u_wt": 0.2}])
def test_it_meets_the_hierarchical_formula_as_eta_vanishes(values):
    nearly = formula(**values, eta_mut=1e-12).fixation_probability
    assert nearly == pytest.approx(formula(**values).fixation_probability, rel=1e-8)


def test_large_crypts_do_not_overflow():
    large = {"n_sc": 10**6, "n_dc": 10**6, "eta_wt": 0.5, "eta_mut": 0.5}
    assert formula(r_mut=1.5, **large).fixation_probability == pytest.approx(1 / 3)
    assert UNDERFLOW in formula(r_mut=0.5, **large).diagnostics


@pytest.mark.parametrize(
    "process",
    [Process(Parameters(eta_mut=0.1), "two-ring"), Process(Parameters(), update="death-birth")],
)
def test_what_it_does_not_cover_is_refused(process):
    with pytest.raises(InputError, match="use method 'exact'"):
        solve_analytic(process, ["sc"])


@settings(max_examples=300)
@given(any_parameters(4), st.sampled_from(MORAN_STRUCTURES), st.booleans(), st.data())
def test_it_is_exact_unless_it_says_otherwise(p, structure, hierarchical, data):
    process = Process(p.replace(eta_wt=0, eta_mut=0) if hierarchical else p, structure)
    start = (data.draw(st.integers(0, p.n_sc)), data.draw(st.integers(0, p.n_dc)))
    try:
        (analytic,) = solve_analytic(process, [start])
    except InputError:
        assert structure != "well-mixed"
        return
    if APPROXIMATE_FORMULA not in analytic.diagnostics:
        (exact,) = solve(process, [start], "exact")
        assert analytic.fixation_probability == pytest.approx(exact.fixation_probability)
        assert (COMPARTMENTS_CUT in analytic.diagnostics) == (COMPARTMENTS_CUT in exact.diagnostics)


@settings(max_examples=400)
@given(any_parameters(10**6, extreme=True))
def test_the_whole_parameter_space_gives_probabilities(p):
    for outcome in solve_analytic(Process(p), ["sc", "dc", "random", (p.n_sc, 0)]):
        assert 0 <= outcome.fixation_probability <= 1
