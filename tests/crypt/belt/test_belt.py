"""The belt's closed form, chain and compiled simulator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from belt import COLON, COLON_MUTANTS, MEANS, REFERENCE, generator
from scipy.linalg import expm

from cryptfate import InputError, ModelSettings, fit, fixation, time_course
from cryptfate.calibration.models.plugins import find_plugin
from cryptfate.crypt import engines
from cryptfate.crypt.belt import lineages, neutral
from cryptfate.crypt.structures import make_process
from cryptfate.moran.parameters import CHANCES, Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.simulation.sampling import Sampling

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")

SMALL = {"columns": 3, "n_sc": 3, "n_dc": 6, "r_wt": 0.8, "r_mut": 1.3, "r_dc_wt": 2}
SMALL |= {"r_dc_mut": 1.1, "swap_wt": 0.3, "swap_mut": 0.9}
LABEL = SMALL | {"r_mut": 0.8, "r_dc_mut": 2, "swap_mut": 0.3}
INJURED = {"replacement_rate": 0.3, "during": ["0.5:2 r=0 swap=2", "2:3 r_dc=0.5"]}


def belt(**settings):
    return fixation(structure="belt", **settings)


def assert_agrees(sampled, exact):
    for name, error in MEANS.items():
        if (value := getattr(exact, name)) is not None:
            margin = 4 * getattr(sampled, error)
            assert getattr(sampled, name) == pytest.approx(value, abs=margin), name


@pytest.mark.parametrize(("values", "chances"), REFERENCE)
def test_exact_meets_the_reference(values, chances):
    result = belt(**values, start="row:1")
    assert result.fixation_probability == pytest.approx(chances[1], rel=1e-8)
    assert result.fate_by_row[: len(chances)] == pytest.approx(chances, rel=1e-8)


@pytest.mark.parametrize(("values", "chances"), REFERENCE)
def test_the_simulator_meets_the_reference(values, chances):
    runs = 2_000 if values["n_dc"] > 100 else 20_000
    for row, chance in enumerate(chances[:2]):
        result = belt(**values, start=f"row:{row}", method="simulate", runs=runs, seed=row)
        margin = 4 * np.sqrt(chance * (1 - chance) / runs)
        assert result.fixation_probability == pytest.approx(chance, abs=margin)
        assert result.unfinished_runs == 0


@pytest.mark.parametrize(("rate", "chance"), COLON_MUTANTS.items())
def test_the_simulator_meets_the_mutants_of_the_colon(rate, chance):
    result = belt(**COLON, r_mut=rate, start="row:0", method="simulate", precision=0.003, seed=1)
    assert result.standard_error <= 0.003
    assert result.fixation_probability == pytest.approx(chance, abs=0.015)


@pytest.mark.parametrize(
    "settings",
    [
        {"start": "sc"},
        {"start": "2,1", "max_steps": 10**6},
        {"r_mut": 0.6, "start": "2,2"},
        INJURED,
        LABEL,
    ],
)
def test_a_precision_takes_few_runs_and_its_interval_holds(settings):
    asked = SMALL | settings
    exact = belt(**asked).fixation_probability
    found = [belt(**asked, method="simulate", precision=0.002, seed=seed) for seed in range(12)]
    scores = [(each.fixation_probability - exact) / each.standard_error for each in found]
    assert abs(np.mean(scores)) < 1
    assert np.std(scores) < 1.6
    assert found[0].runs < exact * (1 - exact) / 0.002**2 / 2


@pytest.mark.parametrize("sizes", [(3, 3, 6), (2, 4, 4), (1, 3, 4)])
def test_times_are_those_of_the_plain_chain(sizes):
    values = SMALL | dict(zip(("columns", "n_sc", "n_dc"), sizes, strict=True))
    states, rates, steps = generator(values)
    first = np.flatnonzero((states.sum(axis=(1, 2)) == 1) & (states[:, 1, 0] == 1))[0]
    inverse = np.linalg.inv(-rates[1:-1, 1:-1])
    fixes, stays = inverse @ rates[1:-1, -1], inverse[first - 1]
    pace = 2 * 0.3 / values["r_wt"]

    result = belt(**values, start="row:1", replacement_rate=0.3)
    assert result.fixation_probability == pytest.approx(fixes[first - 1])
    assert result.mean_absorption_steps == pytest.approx(stays @ steps[1:-1])
    assert result.mean_fixation_days == pytest.approx(stays @ fixes / fixes[first - 1] / pace)
    course = time_course(**values, structure="belt", start="row:1", replacement_rate=0.3, days=[4])
    mass = expm(rates * pace * 4)[first]
    assert course.mean_mutant_sc == pytest.approx(
        mass @ states[:, : sizes[1] // sizes[0]].sum((1, 2))
    )


def test_without_swaps_the_base_is_the_usual_ring():
    result = belt(columns=5, n_sc=5, n_dc=5, replacement_rate=0.1)
    assert result.mean_conversion_days == pytest.approx((5**2 - 1) / (6 * 0.1))


@pytest.mark.parametrize(
    ("values", "timing"),
    [
        (LABEL, {}),
        (LABEL, INJURED),
        (SMALL | {"swap_wt": 0, "swap_mut": 0}, {}),
        (SMALL | {"swap_wt": 0, "swap_mut": 0, "r_mut": 0.2}, {}),
    ],
)
def test_the_closed_form_is_the_chain(values, timing):
    process, starts = (
        make_process(values, "belt", **timing),
        ["sc", "dc", "random", "row:2", (2, 4)],
    )
    closed, solved = (
        neutral.closed_form(process, starts),
        engines.solve(process, starts, "exact"),
    )
    for formula, chain in zip(closed, solved, strict=True):
        assert formula.fixation_probability == pytest.approx(chain.fixation_probability, rel=1e-8)


def test_a_mutant_on_twenty_cells_is_solved():
    values = SMALL | {"columns": 5, "n_sc": 10, "n_dc": 10}
    assert_agrees(belt(**values, method="simulate", runs=40_000, seed=1), belt(**values))


@pytest.mark.parametrize("limit", [None, 10**6])
@pytest.mark.parametrize(
    "settings",
    [
        {"start": "random"},
        {"start": "2,4", "replacement_rate": 0.2},
        {"start": "dc", **INJURED},
        {"start": "sc", "columns": 7, "n_sc": 7, "n_dc": 7, **INJURED},  # some columns are idle
    ],
)
def test_the_simulator_agrees_with_the_chain(settings, limit):
    sampled = belt(**SMALL | settings, method="simulate", runs=40_000, seed=1, max_steps=limit)
    assert_agrees(sampled, belt(**SMALL | settings))


@pytest.mark.parametrize("times", [{"generations": [0, 1, 4]}, {"days": [0, 1, 2.5, 9], **INJURED}])
def test_a_simulated_time_course_agrees_with_the_chain(times):
    asked = SMALL | times | {"structure": "belt", "start": "row:1"}
    sampled = time_course(**asked, method="simulate", runs=20_000, seed=3)
    assert sampled.distribution == pytest.approx(time_course(**asked).distribution, abs=0.012)


def test_cells_cross_between_the_words_of_a_tall_column():
    """A neutral label's mean obeys a linear equation, in which row 64 is nothing special."""
    rows, swap, dividing = 130, 3.0, 0.02
    drift = np.diag(np.full(rows - 1, swap), 1) + np.diag(swap + dividing * np.arange(1, rows), -1)
    drift -= np.diag(drift.sum(axis=1))
    means = expm(drift * 2)[:, 62]
    values = {"columns": 2, "n_sc": 132, "n_dc": 128, "r_wt": dividing, "r_mut": dividing}
    asked = {"structure": "belt", "start": "row:62", "replacement_rate": dividing / 2, "days": [2]}
    found = time_course(**values, **asked, swap_wt=swap, swap_mut=swap, runs=10_000, seed=1)
    assert found.mean_mutant_sc == pytest.approx(means[:66].sum(), abs=0.02)
    assert found.mean_mutant_dc == pytest.approx(means[66:].sum(), abs=0.02)


def test_a_seed_fixes_the_result_and_a_cut_off_is_counted():
    asked = SMALL | {"method": "simulate", "runs": 5_000, "seed": 5}
    assert belt(**asked, workers=1).to_dict() == belt(**asked, workers=3).to_dict()
    cut = belt(**asked, max_steps=18)
    course = time_course(**SMALL, structure="belt", generations=[2])
    open_share = 1 - course.fixed[0] - course.lost[0]
    assert cut.unfinished_runs / 5_000 == pytest.approx(open_share, abs=0.03)
    assert cut.mean_absorption_steps is None


def test_the_matching_eta_gives_two_compartments_the_same_ratio():
    on_belt = [belt(**LABEL, start=start) for start in ("dc", "sc")]
    crypt = neutral.matching_crypt(on_belt[0].parameters)
    mixed = [fixation(**crypt.to_dict(), start=start) for start in ("dc", "sc")]
    ratios = [dc.fixation_probability / sc.fixation_probability for dc, sc in (on_belt, mixed)]
    assert ratios[0] == pytest.approx(ratios[1])
    assert crypt.eta_wt == on_belt[0].matching_eta
    assert belt(**LABEL | {"r_dc_wt": 0}).matching_eta is None


def test_the_effective_stem_cells_run_from_the_base_to_every_cell():
    sizes = {"n_sc": 20, "n_dc": 80}
    assert belt(**sizes).effective_stem_cells == 5
    assert belt(**sizes, swap_wt=1e9, swap_mut=1e9).effective_stem_cells == pytest.approx(100)


@pytest.mark.parametrize("scored", ["any", "niche"])
def test_interpolated_survival_is_that_of_the_chain(scored):
    process, days = make_process(LABEL, "belt", replacement_rate=0.3), [5, 0, 0.4, 1.7, 300]
    for start in ("row:0", "row:2", "dc"):
        found = lineages.interpolated_survival(process, start, days, scored, 1)
        exact = engines.survival(process, start, days, scored)
        assert found == pytest.approx(exact, abs=0.006)
        assert found[[1, -1]] == pytest.approx(exact[[1, -1]], rel=1e-6)


def test_the_errors_of_interpolated_survival_are_its_spread_between_seeds(monkeypatch):
    process = make_process(LABEL, "belt", replacement_rate=0.3)
    monkeypatch.setattr(lineages, "_CLONES", 1_000)
    found, errors = [], []
    for seed in range(1, 41):
        monkeypatch.setattr(lineages, "SEED", seed)
        found.append(lineages.interpolated_survival(process, "row:1", [1], "niche", 1))
        errors.append(lineages.interpolation_errors(process, "row:1", [1], "niche", 1))
    stated = np.linalg.norm(errors, axis=1).mean()
    assert np.std(found, ddof=1) == pytest.approx(stated, rel=0.35)


def test_the_belt_model_gives_survival_at_real_size():
    values, days = COLON | {"r_mut": 0.25}, [3, 14, 56]
    asked = {"structure": "belt", "update": "birth-death", "start": "row:2", "runs": 1, "seed": 1}
    settings = ModelSettings(**asked, workers=1, max_steps=None, replacement_rate=0.125)
    process = make_process(values, "belt", replacement_rate=0.125)
    forward = engines.sampled_survival(
        process, "row:2", days, "simulate", Sampling(runs=40_000, seed=1)
    )
    plugin = find_plugin("belt")
    assert plugin.survival(values, settings, days, []) == pytest.approx(forward, abs=0.01)
    (caveat,) = plugin.model.survival_caveats(values, settings)
    assert "up to 0.002" in caveat.text


def test_a_fit_of_survival_by_row_finds_the_swap_rate_from_few_tables():
    sizes, timing = {"columns": 4, "n_sc": 4, "n_dc": 12}, {"replacement_rate": 0.125}
    process = make_process(sizes | {"swap_wt": 0.4, "swap_mut": 0.4}, "belt", **timing)
    rows = [
        {"start": start, "day": day, "surviving": round(1000 * chance), "total": 1000}
        for start in ("row:0", "row:1", "row:2")
        for day, chance in zip((7, 21), engines.survival(process, start, (7, 21)), strict=True)
    ]
    lineages._table.cache_clear()
    found = fit(pd.DataFrame(rows), structure="belt", **sizes, **timing)
    assert found.estimates["swap"].value == pytest.approx(0.4, abs=0.03)
    assert "interpolated" in " ".join(found.warnings)
    assert lineages._table.cache_info().misses <= 14


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"u_wt": 0.5}, "u_wt has no meaning on a belt"),
        ({"during": "1:2 eta=0.1", "replacement_rate": 1}, "eta_wt has no meaning on a belt"),
        ({"during": "1:2 columns=2", "replacement_rate": 1}, "columns is a size"),
        ({"update": "death-birth"}, "no meaning on a belt"),
        ({"method": "analytic"}, "no published formula"),
        ({"columns": 3}, "n_sc = 10 does not fill whole rows"),
        ({"columns": 2.5}, "not a whole number"),
        ({"r_mut": 0}, "give a rate above 0"),
        ({"start": "row:4"}, "from 0, the base, to 3"),
        ({"start": "row:-1"}, "negative"),
        ({"n_dc": 90, "swap_mut": 1}, "20 rows of 5 is past the exact method's limit"),
        ({"n_dc": 10**6, "method": "simulate"}, "past the simulator's limit"),
        (
            {"structure": "two-ring", "columns": 5},
            "columns belongs to the belt.*give structure 'belt'",
        ),
        ({"structure": "complete", "start": "row:0"}, "needs rows"),
        ({"structure": "complete", "during": "1:2 swap=1", "replacement_rate": 1}, "to the belt"),
    ],
)
def test_what_would_be_ignored_or_cannot_be_done_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        fixation(**{"structure": "belt"} | settings)


def test_a_belt_has_no_stand_in_for_the_chances_that_it_lacks():
    parameters = pickle.loads(pickle.dumps(fixation(structure="belt").parameters))
    assert isinstance(parameters, Parameters)
    assert not any(hasattr(parameters, name) for name in CHANCES)
    with pytest.raises(InputError, match="not available here"):
        Process(parameters, "two-ring")
    with pytest.raises(InputError, match="not available here"):
        Process(Parameters(), "belt")


@pytest.mark.parametrize(
    ("values", "is_tabulated"),
    [({"n_dc": 15}, True), ({"n_dc": 3}, False), ({"n_dc": 12, "r_mut": 2}, False)],
)
def test_interpolated_survival_comes_with_its_caveat_and_any_other_is_exact(values, is_tabulated):
    process = make_process({"n_sc": 3, "columns": 3} | values, "belt", replacement_rate=0.3)
    codes = [each.code for each in engines.survival_caveats(process, "sc")]
    assert codes == ["survival_interpolated"] * is_tabulated
    quick, exact = (
        engines.quick_survival(process, "sc", [2], 1),
        engines.survival(process, "sc", [2]),
    )
    assert quick == pytest.approx(exact, abs=0.006 * is_tabulated)
