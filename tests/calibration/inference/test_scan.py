import math

import numpy as np
import pytest

from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.scan import scan


def zeros(residual, **options):
    found = scan(lambda v: np.array([residual(v["x"])]), "x", Bounds(0, 1), **options)
    return sorted(minimum.values["x"] for minimum in found if minimum.cost < 1e-3)


@pytest.mark.parametrize("sharpness", [1, 1e3, 1e7])
def test_every_zero_of_a_wave_is_found(sharpness):
    found = zeros(lambda x: sharpness * math.cos(5 * math.pi * x))
    assert found == pytest.approx([0.1, 0.3, 0.5, 0.7, 0.9], abs=1e-6)


@pytest.mark.parametrize("thorough", [True, False])
def test_two_zeros_between_the_first_points_are_told_apart(thorough):
    found = zeros(lambda x: 1e6 * (x - 0.411) * (x - 0.419), thorough=thorough)
    assert found == pytest.approx([0.411, 0.419], abs=1e-6)


def test_a_zero_next_to_an_impossible_end_is_found():
    assert zeros(lambda x: math.log(x / 1e-10) if x else -math.inf) == pytest.approx([1e-10], 1e-3)


def test_a_zero_beside_a_stretch_without_answers_is_found():
    assert zeros(lambda x: math.nan if x > 0.52 else 1e3 * (x - 0.51)) == pytest.approx([0.51])


def test_a_costly_model_is_asked_little():
    asked = set()
    found = zeros(lambda x: asked.add(x) or 100 * (math.sqrt(x) - 0.3), thorough=False)
    assert found == pytest.approx([0.09])
    assert len(asked) < 50
