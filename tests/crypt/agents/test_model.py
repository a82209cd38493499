import copy
import gc
import pickle
import tomllib
import warnings
import weakref
from collections import Counter
from pathlib import Path

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from packaging.requirements import Requirement
from reference import any_parameters
from scipy.stats import chisquare

from cryptfate import CryptModel, InputError, fixation
from cryptfate.crypt.geometry import weight_matrix
from cryptfate.moran.process import MORAN_STRUCTURES, UPDATES

UNEVEN = {
    "n_sc": 3,
    "n_dc": 4,
    "r_wt": 1.1,
    "r_mut": 0.6,
    "r_dc_wt": 0.7,
    "r_dc_mut": 1.4,
    "u_wt": 0.3,
    "u_mut": 0.6,
    "eta_wt": 0.1,
    "eta_mut": 0.4,
}
SMALL = {"n_sc": 3, "n_dc": 2, "eta_mut": 0.2}


def divisions(model, steps):
    made = []
    for _ in range(steps):
        model.step()
        made.append(model.last_division)
    return made


def share_fixed(model_class, runs, **settings):
    fixed = 0
    for seed in range(runs):
        model = model_class(seed=seed, collect=False, **settings)
        model.run_model()
        fixed += model.fate == "fixed"
    return fixed / runs


def with_cells(cell_class):
    return type("Model", (CryptModel,), {"agent_class": cell_class})


class Unchanging(CryptModel.agent_class):
    def inherit(self, parent):
        pass


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("structure", MORAN_STRUCTURES)
def test_one_step_draws_each_pair_by_its_weight(structure, update):
    model = with_cells(Unchanging)(
        **UNEVEN, structure=structure, update=update, start=(1, 2), seed=1, collect=False
    )
    wild, mutant = (weight_matrix(model.process, genotype).toarray() for genotype in (0, 1))
    weights = np.where(model.genotypes[:, None], mutant, wild)
    if update == "death-birth":
        weights /= weights.sum(axis=0)
    seen = np.zeros_like(weights)
    np.add.at(seen, tuple(np.transpose(divisions(model, 15_000))), 1)
    possible = weights > 0
    assert not seen[~possible].any()
    assert chisquare(seen[possible], weights[possible] / weights.sum() * 15_000).pvalue > 1e-3


def test_agents_sit_on_a_cylinder_of_unequal_rings():
    model = CryptModel(n_sc=4, n_dc=6)
    assert len(model.agents) == 10
    assert all(len(cell.agents) == 1 for cell in model.grid.all_cells)
    assert [cell.is_stem for cell in model.cells] == [True] * 4 + [False] * 6
    touching = {cell.coordinate for cell in model.grid[0, 0].neighborhood}
    assert touching == {(0, 1), (0, 3), (1, 0), (1, 1)}  # [0, 1/4) meets [0, 1/6) and [1/6, 2/6)


@pytest.mark.parametrize(("start", "places"), [("sc", 3), ("dc", 2), ("random", 5)])
def test_a_single_mutant_starts_at_a_uniform_place(start, places):
    starts = (CryptModel(**SMALL, start=start, seed=seed).genotypes for seed in range(300))
    seen = Counter(np.flatnonzero(genotypes).item() for genotypes in starts)
    assert set(seen) == set(range(3, 5) if start == "dc" else range(places))
    assert chisquare(list(seen.values())).pvalue > 1e-3


def test_a_seed_repeats_a_run_under_either_name():
    fresh = CryptModel(start="5,5")
    run = divisions(fresh, 40)
    assert divisions(CryptModel(start="5,5", seed=fresh.seed), 40) == run
    assert divisions(CryptModel(start="5,5", rng=np.int64(fresh.seed)), 40) == run
    assert divisions(CryptModel(start="5,5", seed=fresh.seed + 1), 40) != run


@pytest.mark.parametrize("rng", [2**62, np.random.SeedSequence(1), np.random.default_rng(1)])
def test_any_rng_of_mesa_gives_a_seed_that_repeats_the_run(rng):
    model = CryptModel(rng=rng)
    assert divisions(CryptModel(seed=model.seed), 20) == divisions(model, 20)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_as_the_original_does(clone):
    model = CryptModel(start="5,5", structure="two-ring", seed=1)
    divisions(model, 10)
    twin = clone(model)
    assert divisions(twin, 30) == divisions(model, 30)
    assert twin.genotypes.tolist() == model.genotypes.tolist()


def test_the_collector_has_a_row_for_each_step_and_can_be_off():
    collected, silent = (CryptModel(**SMALL, seed=4, collect=on) for on in (True, False))
    collected.run_model()
    silent.run_model()
    table = collected.datacollector.get_model_vars_dataframe()
    assert table.steps.tolist() == list(range(1, silent.steps + 1))
    assert table.iloc[-1].tolist()[1:] == [silent.mutant_sc, silent.mutant_dc, silent.fate]
    assert silent.datacollector.get_model_vars_dataframe().empty


@pytest.mark.parametrize(
    ("settings", "fate"),
    [
        ({"start": "0,0"}, "lost"),
        ({"start": "10,10"}, "fixed"),
        ({"r_wt": 0, "r_mut": 0}, "persists"),
        ({"u_wt": 0, "u_mut": 0, "start": "10,0"}, "persists"),
    ],
)
@pytest.mark.parametrize("update", UPDATES)
def test_a_run_can_be_over_at_the_start(settings, fate, update):
    model = CryptModel(**settings, update=update)
    assert (model.running, model.fate) == (False, fate)
    model.step()
    assert model.fate == fate


@settings(max_examples=80)
@given(any_parameters(4), st.sampled_from(MORAN_STRUCTURES), st.sampled_from(UPDATES))
def test_every_division_is_one_that_the_rule_allows(parameters, structure, update):
    model = CryptModel(
        **parameters.to_dict(), structure=structure, update=update, start="random", seed=1
    )
    weights = [weight_matrix(model.process, genotype).toarray() for genotype in (0, 1)]
    for _ in range(40):
        expected = model.genotypes
        model.step()
        if model.last_division is not None:
            parent, offspring = model.last_division
            assert weights[expected[parent]][parent, offspring] > 0
            expected[offspring] = expected[parent]
        assert [cell.genotype for cell in model.cells] == expected.tolist()
        assert model.mutant_sc + model.mutant_dc == expected.sum()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_sc": 500, "n_dc": 501}, "limit of 1,000 cells"),
        ({"eta_mutt": 0.1}, "Did you mean 'eta_mut'"),
        ({"r_mut": -1}, "negative"),
        ({"structure": "ring"}, "two-ring"),
        ({"start": "11,0"}, "larger than the crypt"),
        ({"seed": 1, "rng": 2}, "give only one"),
        ({"rng": -1}, "cannot seed"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        CryptModel(**settings)


def batch(parameters, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rows = mesa.batch_run(CryptModel, parameters, display_progress=False, **options)
    return pd.DataFrame(rows)


def test_batch_run_reports_the_end_of_each_seeded_run():
    table = batch(SMALL | {"start": ["sc", "3,2"], "seed": range(12)}, max_steps=10_000)
    assert len(table) == 24
    for row in table.itertuples():
        model = CryptModel(**SMALL, start=row.start, seed=row.seed)
        model.run_model()
        assert (row.steps, row.fate, row.mutant_sc) == (model.steps, model.fate, model.mutant_sc)
    assert set(table.fate[table.start == "sc"]) == {"fixed", "lost"}


def test_batch_run_takes_replicates_in_the_way_of_this_mesa():
    if mesa.__version__.startswith("3.3."):
        assert batch(SMALL, iterations=12).steps.nunique() > 3
    else:
        by_rng, by_seed = batch(SMALL, rng=range(12)), batch(SMALL | {"seed": range(12)})
        assert by_rng.steps.tolist() == by_seed.steps.tolist()


@pytest.mark.parametrize("options", [{"collect": False}, {"collect": True}])
@pytest.mark.parametrize("start", ["sc", "0,0"])
def test_batch_run_reports_the_end_even_if_nothing_was_collected(options, start):
    table = batch(SMALL | options | {"start": start, "seed": range(4)})
    for seed, row in enumerate(table.itertuples()):
        model = CryptModel(**SMALL, start=start, seed=seed)
        model.run_model()
        assert (row.steps, row.fate) == (model.steps, model.fate)
    assert len(table) == 4


def test_batch_run_keeps_the_last_step_whatever_the_period():
    table = batch(SMALL | {"seed": range(8)}, data_collection_period=7)
    ends = table.groupby("seed").last()
    assert len(table) > 8
    assert set(ends.fate) <= {"fixed", "lost"}
    assert not table.duplicated(["seed", "steps"]).any()


@pytest.mark.parametrize("structure", ["two-ring", "belt"])
def test_a_model_is_freed_and_its_agents_keep_numbers_of_their_own(structure):
    model = CryptModel(structure=structure, start="5,5", seed=1)
    divisions(model, 5)
    extra = mesa.Agent(model)
    assert len({agent.unique_id for agent in model.agents}) == 21
    assert len(model.grid[0, 0].get_neighborhood(2)) > len(model.grid[0, 0].neighborhood)
    alive = weakref.ref(model)
    del model, extra
    gc.collect()
    assert alive() is None


def test_reset_rng_repeats_both_generators():
    def draws():
        return model.random.random(), model.rng.random()

    model = CryptModel(start="5,5", seed=3)
    first = draws()
    model.reset_rng()
    assert draws() == first
    model.reset_rng(4)
    other = draws()
    model.reset_rng()
    assert draws() == other != first
    assert model.seed == 4


def test_the_grid_finds_the_nearest_cell_around_the_ring():
    grid = CryptModel(n_sc=4, n_dc=6).grid
    found = [grid.find_nearest_cell(at).coordinate for at in ((0.2, 3.7), (5, 3.7), (-1, -0.8))]
    assert found == [(0, 0), (1, 4), (0, 3)]


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model.grid[0, 0].connect(model.grid[0, 5]),
        lambda model: model.grid[0, 0].disconnect(model.grid[0, 1]),
        lambda model: model.grid.add_connection(model.grid[0, 0], model.grid[0, 5]),
        lambda model: model.grid.remove_connection(model.grid[0, 0], model.grid[0, 1]),
        lambda model: model.grid.remove_cell(model.grid[0, 0]),
        lambda model: model.cells[0].move_to(model.grid[0, 5]),
        lambda model: setattr(model.cells[0], "cell", None),
        lambda model: (model.cells[0].remove(), model.step()),
    ],
)
def test_an_edit_that_the_rule_would_not_follow_is_refused(edit):
    with pytest.raises(InputError):
        edit(CryptModel(structure="two-ring"))


@pytest.mark.parametrize(
    ("method", "structure"), [("swap_rate", "two-ring"), ("crossing_chance", "belt")]
)
def test_a_behaviour_that_would_never_be_asked_is_refused(method, structure):
    cell = type("Cell", (CryptModel.agent_class,), {method: lambda self: 0.5})
    with pytest.raises(InputError, match=f"{method}.. would never be asked"):
        with_cells(cell)(structure=structure)


def test_overriding_the_division_rate_acts_as_the_parameter_would():
    class Fitter(CryptModel.agent_class):
        def division_rate(self):
            return super().division_rate() * (3 if self.is_mutant else 1)

    exact = fixation(**SMALL, r_mut=3).fixation_probability
    assert exact > fixation(**SMALL).fixation_probability + 0.25
    assert share_fixed(with_cells(Fitter), 500, **SMALL) == pytest.approx(exact, abs=0.07)


def test_cells_that_cross_by_their_own_rule_are_not_taken_for_cut_off():
    class Leaky(CryptModel.agent_class):
        def crossing_chance(self):
            return 0.3 if self.is_mutant else 0

    cut = {"n_sc": 3, "n_dc": 3, "u_wt": 0, "u_mut": 0, "start": "3,0"}
    assert CryptModel(**cut).fate == "persists"
    assert share_fixed(with_cells(Leaky), 5, **cut) == 1


def test_a_subclass_can_mutate_a_cell():
    class SecondHit(CryptModel):
        def step(self):
            super().step()
            if self.steps == 3:
                self.cells[-1].genotype = 1

    model = SecondHit(start="0,0", seed=1)
    divisions(model, 3)
    assert (model.mutant_dc, model.fate, model.running) == (1, "open", True)
    with pytest.raises(InputError, match="genotype = 2"):
        model.cells[0].genotype = 2


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("method", ["division_rate", "crossing_chance"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_an_impossible_rate_from_a_subclass_is_refused(method, value, update):
    broken = type("Broken", (CryptModel.agent_class,), {method: lambda self: value})
    with pytest.raises(InputError, match=rf"Broken\.{method}"):
        with_cells(broken)(update=update).step()


def test_no_mesa_is_allowed_whose_batch_run_misses_the_end():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    (needed,) = (r for r in map(Requirement, project["dependencies"]) if r.name == "mesa")
    versions = ["3.3.1", "3.4.0", "3.4.1", "3.4.2", "3.5.0"]
    assert list(needed.specifier.filter(versions)) == ["3.3.1", "3.4.0", "3.5.0"]
