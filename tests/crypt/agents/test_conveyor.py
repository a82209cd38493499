"""The Mesa model on the belt."""

import pickle

import pytest
from belt import COLON, COLON_MUTANTS, MEANS, REFERENCE
from PIL import Image

from cryptfate import CryptModel, animate, fixation
from cryptfate.crypt.agents.history import record_history
from cryptfate.crypt.agents.mechanics import Swap

pytestmark = pytest.mark.filterwarnings("ignore::cryptfate.CryptfateWarning")

SMALL = {"structure": "belt"} | REFERENCE[2][0]


def test_cells_really_move_swap_and_are_shed():
    model, seen = CryptModel(**SMALL, start="3,3", seed=1), set()
    for _ in range(150):
        before = list(model.cells)
        model.step()
        origin, place = model.last_move
        expected = before.copy()
        if isinstance(model.last_move, Swap):
            expected[origin], expected[place] = before[place], before[origin]
            assert abs(origin - place) == 3
        else:
            *pushed, shed = before[place::3]
            expected[place::3] = [copy := model.cells[place], *pushed]
            assert copy not in before
            assert (copy.genotype, place // 3) == (before[origin].genotype, origin // 3)
            assert shed not in model.agents
        seen.add(type(model.last_move))
        assert model.cells == expected == [home.agents[0] for home in model.grid]
        assert len(model.agents) == 12
        assert [cell.is_stem for cell in model.cells] == [True] * 6 + [False] * 6
        assert [cell.genotype for cell in model.cells] == model.genotypes.tolist()
    assert len(seen) == 2
    assert {cell.place for cell in model.cells[3].neighbours} == {0, 4, 5, 6}
    assert pickle.loads(pickle.dumps(model)).genotypes.tolist() == model.genotypes.tolist()


@pytest.mark.parametrize(("values", "chances"), [REFERENCE[k] for k in (0, 1, 3, 4)])
def test_the_reference_is_met(values, chances):
    found = fixation(**values, structure="belt", start="row:0", method="agents", runs=300, seed=1)
    assert found.fixation_probability == pytest.approx(chances[0], abs=3.5 * found.standard_error)


def test_a_mutant_of_the_colon_is_met():
    asked = {"structure": "belt", "start": "row:0", "method": "agents", "runs": 50, "seed": 1}
    found = fixation(**COLON, r_mut=0.83, **asked, workers=1)
    assert found.low < COLON_MUTANTS[0.83] < found.high


def test_days_and_an_injury_agree_with_the_chain():
    asked = SMALL | {"start": "3,1", "replacement_rate": 0.3, "during": "0.5:2 r=0 swap_wt=3"}
    sampled, exact = fixation(**asked, method="agents", runs=400, seed=1), fixation(**asked)
    for name, error in MEANS.items():
        margin = 3.5 * getattr(sampled, error)
        assert getattr(sampled, name) == pytest.approx(getattr(exact, name), abs=margin), name


def test_a_history_replays_the_belt():
    model = CryptModel(**SMALL, start="3,3", seed=2)
    history = record_history(model.process, (3, 3), 2)
    for step in range(1, history.steps + 1):
        model.step()
        assert history.genotypes([step])[0].tolist() == model.genotypes.tolist()
        assert repr(history.division(step)) == repr(model.last_move)
    assert history.fate == model.fate != "open"


def test_the_gif_and_the_figures_show_every_cell_and_row(tmp_path):
    run = animate(tmp_path / "belt.gif", **SMALL, until_fixed=True, seed=1, frames=3)
    with Image.open(run.path) as gif:
        assert gif.n_frames == 3
    first, *_, rows, base = run.plot().axes
    assert len(first.collections[0].get_offsets()) == 12
    assert [len(axes.images[0].get_array()) for axes in (rows, base)] == [4, 3]

    (axes,) = fixation(**SMALL).plot().axes
    assert axes.lines[0].get_ydata() == pytest.approx(REFERENCE[2][1])
    (axes,) = fixation(**SMALL, method="simulate", runs=20_000, seed=1).plot().axes
    assert list(axes.lines[0].get_ydata()) == pytest.approx(REFERENCE[2][1], abs=0.008)
