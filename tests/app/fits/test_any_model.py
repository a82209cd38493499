"""A model that can predict an observation can be fitted to it, and can plan and simulate it."""

import copy
import json
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import cryptfate
from cryptfate.calibration.models import plugins

TISSUE = {"n_sc": 5, "replacement_rate": 0.004}
AGES = {"ages": [20, 45, 70], "age_unit": "years", "mutation_rate": 2e-4}


def ring_sizes(n_sc, chance, times):
    """An arc gains and loses a cell at each of its two ends."""
    rates = np.zeros((n_sc + 1, n_sc + 1))
    for size in range(1, n_sc):
        rates[size, size - 1 : size + 2] = 2 * (1 - chance), -2, 2 * chance
    return np.array([expm(rates * time)[1] for time in times])


class Ring(cryptfate.ForwardModel):
    parameters: ClassVar = {"wins": (0.5, 0.01, 0.99)}

    def fixation_probability(self, values, settings):
        return ring_sizes(int(values["n_sc"]), values["wins"], [1e3])[0, -1]

    def clone_sizes(self, values, times):
        return ring_sizes(int(values["n_sc"]), values["wins"], times)


@pytest.fixture(autouse=True)
def _ring(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", dict(plugins._registered))
    cryptfate.register_model("ring", Ring)


def ends(estimate):
    return estimate.low, estimate.value, estimate.high


@pytest.mark.parametrize(("model", "advantage"), [("one-ring", "p_replace"), ("ring", "wins")])
def test_one_ring_is_fitted_to_traced_counts(model, advantage):
    days = np.array([2, 6, 20])
    surviving = 10**6 * (1 - ring_sizes(5, 0.7, 0.2 * days)[:, 0])
    table = pd.DataFrame({"day": days, "surviving": surviving.round(), "total": 10**6})
    fit = cryptfate.fit(table, model=model, n_sc=5, free=[advantage, "replacement_rate"])
    assert [each.value for each in fit.estimates.values()] == pytest.approx([0.7, 0.2], rel=1e-4)


def test_a_plugin_is_fitted_to_ages_as_the_same_model_built_in_is():
    table = cryptfate.simulate_table(
        crypts=50_000, mice=3, variation=0.1, p_replace=0.6, seed=1, **TISSUE, **AGES
    )
    ours, theirs = (cryptfate.fit_ages(table, model=m, **TISSUE) for m in ("one-ring", "ring"))
    for own, name in (("wins", "p_replace"), ("mutation_rate", "mutation_rate")):
        assert ends(theirs.estimates[own]) == pytest.approx(ends(ours.estimates[name]), rel=2e-3)


@pytest.mark.parametrize("design", [{}, {"days": [100, 400]}, AGES])
def test_a_plugin_is_planned_as_the_same_model_built_in_is(design):
    tissue = TISSUE if design else {"n_sc": 5}
    ours = cryptfate.plan(p_replace=0.55, **tissue, **design)
    theirs = cryptfate.plan(model="ring", wins=0.55, **tissue, **design)
    assert (theirs.clones, theirs.against) == (pytest.approx(ours.clones, rel=0.01), 0.5)


@pytest.mark.parametrize(
    ("look", "unread"),
    [
        (lambda values: values["n_sc"], ["r_mut", "u"]),
        (lambda values: (values.get("n_sc"), values["u_mut"], values["r_dc_mut"]), []),
        *((look, []) for look in (dict, copy.copy, json.dumps, lambda values: values | {})),
    ],
)
def test_values_that_a_plugin_never_reads_are_named(look, unread):
    class Looks(Ring):
        def fixation_probability(self, values, settings):
            look(values)
            return values["wins"]

    cryptfate.register_model("looks", Looks)
    result = cryptfate.fit(observed=0.3, model="looks", free="wins", n_sc=4, r_mut=2, u=0.2)
    assert sorted(each.parameter for each in result.diagnostics) == unread


def test_a_rate_is_fitted_on_a_belt_which_cannot_run_at_zero():
    """Two stem cells that never leave their row: the mutant wins with chance r / (1 + r)."""
    fit = cryptfate.fit(observed=0.6, free="r_mut", structure="belt", n_sc=2, n_dc=4, columns=2)
    assert fit.estimates["r_mut"].value == pytest.approx(1.5)
