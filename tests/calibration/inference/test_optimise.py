import math

import numpy as np
import pytest

from cryptfate.calibration.inference.optimise import Bounds, cost_of, local_minima, minimise
from cryptfate.calibration.inference.profile import DROP_95, Z_95, Profile
from cryptfate.calibration.inference.solution import FittedValue

UNIT = Bounds(0, 1)


@pytest.fixture(params=["residuals", "scalar"])
def form(request):
    """Turns a function that lists residuals into either kind of objective."""

    def objective(residuals):
        if request.param == "residuals":
            return lambda values: np.array(residuals(**values))
        return lambda values: 2000 + cost_of(np.array(residuals(**values)))

    return objective


def profile_estimates(objective, bounds, minima, starts=0):
    found = {}
    for name, own in bounds.items():
        value, ends = minima[0].values[name], Profile(objective, bounds, minima, name).ends(starts)
        found[name] = FittedValue(value, *ends, at_bound=value in (own.low, own.high))
    return found


def estimates(objective, bounds, **options):
    return profile_estimates(objective, bounds, local_minima(objective, bounds), **options)


def test_a_start_on_a_bound_moves_off_it(form):
    found = minimise(form(lambda x: [(x - 0.03) / 0.01]), {"x": UNIT}, [{"x": 0}], starts=0)
    assert found.values["x"] == pytest.approx(0.03, abs=1e-6)


def test_a_curved_valley_is_followed_to_its_end(form):
    rosenbrock = form(lambda x, y: [10 * (y - x * x), 1 - x])
    found = minimise(rosenbrock, {"x": Bounds(-2, 2), "y": Bounds(-1, 300, scale=1)})
    assert found.values == pytest.approx({"x": 1, "y": 1}, abs=1e-3)


def test_impossible_regions_are_avoided_even_from_an_impossible_guess(form):
    def residuals(x, y):
        return [math.inf, math.nan] if x + y > 0.62 else [(x - 0.4) / 0.01, (y - 0.2) / 0.01]

    found = minimise(form(residuals), {"x": UNIT, "y": UNIT}, [{"x": 1, "y": 1}], starts=0)
    assert found.values == pytest.approx({"x": 0.4, "y": 0.2}, abs=1e-5)


def test_data_that_are_impossible_everywhere_cost_infinity(form):
    assert minimise(form(lambda x: [math.inf]), {"x": UNIT}).cost == math.inf


def test_the_interval_of_one_parameter_is_the_normal_one(form):
    x = estimates(form(lambda x: [(x - 3) / 0.5]), {"x": Bounds(0, 100, scale=1)})["x"]
    assert (x.low, x.value, x.high) == pytest.approx((3 - Z_95 / 2, 3, 3 + Z_95 / 2), rel=1e-4)
    assert not x.at_bound


def test_an_estimate_on_a_bound_has_a_one_sided_interval(form):
    x = estimates(form(lambda x: [(x + 0.1) / 0.1]), {"x": UNIT})["x"]
    assert (x.low, x.value, x.at_bound) == (0, 0, True)
    assert x.high == pytest.approx(0.1 * math.sqrt(1 + 2 * DROP_95) - 0.1, rel=1e-4)


def test_a_profile_carries_the_uncertainty_of_the_other_parameter(form):
    objective = form(lambda x, y: [(x + y - 0.9) / 0.03, (y - 0.4) / 0.04])
    x = estimates(objective, {"x": UNIT, "y": UNIT})["x"]
    assert (x.low, x.high) == pytest.approx((0.5 - 0.05 * Z_95, 0.5 + 0.05 * Z_95), rel=1e-4)


def test_an_interval_spans_two_minima_that_fit_equally(form):
    objective = form(lambda x: [((x - 0.5) ** 2 - 0.09) / 0.01])
    found = sorted(m.values["x"] for m in local_minima(objective, {"x": UNIT}))
    assert found == pytest.approx([0.2, 0.8], abs=1e-5)
    x = estimates(objective, {"x": UNIT})["x"]
    reach = math.sqrt(0.09 + 0.01 * Z_95)
    assert (x.low, x.high) == pytest.approx((0.5 - reach, 0.5 + reach), rel=1e-4)


def test_a_parameter_without_effect_has_its_whole_range(form):
    y = estimates(form(lambda x, y: [(x - 0.5) / 0.1]), {"x": UNIT, "y": UNIT}, starts=1)["y"]
    assert (y.low, y.high) == (0, 1)


def test_an_interval_follows_the_wider_of_two_valleys(form):
    """The valley at y = 0.8 is centred further in, and still reaches further out."""

    def residuals(x, y):
        centre, width = (0.5, 0.01) if y < 0.5 else (0.45, 0.1)
        return [(x - centre) / width, ((y - 0.5) ** 2 - 0.09) / 0.01]

    objective, bounds = form(residuals), {"x": UNIT, "y": UNIT}
    minima = local_minima(objective, bounds, [{"x": 0.5, "y": 0.2}, {"x": 0.45, "y": 0.8}])
    x = profile_estimates(objective, bounds, minima, starts=1)["x"]
    assert (x.low, x.high) == pytest.approx((0.45 - 0.1 * Z_95, 0.45 + 0.1 * Z_95), rel=1e-3)


@pytest.mark.parametrize("width", [0.003, 0.05, 0.4])
def test_the_ends_of_a_bent_profile_are_exact_though_the_last_refit_is_left_out(width):
    """y follows x along a parabola at no cost, which leaves log(x) normal."""

    def residuals(at):
        return np.array([math.log(at["x"]) / width, (at["y"] - at["x"] ** 2) / 0.1])

    bounds = {"x": Bounds(0.1, 3), "y": Bounds(0, 10)}
    ends = Profile(residuals, bounds, local_minima(residuals, bounds), "x").ends()
    assert np.log(ends) / width == pytest.approx([-Z_95, Z_95], abs=1e-4)
