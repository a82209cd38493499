import pytest
from paper_chain import moran

import cryptfate
from cryptfate.crypt.engines import solve
from cryptfate.crypt.rings.stem_ring import closed_form
from cryptfate.crypt.structures import make_process
from cryptfate.moran.process import UPDATES

HUMAN = {"structure": "two-ring", "n_sc": 7, "n_dc": 2000}


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("n_sc", [1, 2, 3, 5])
@pytest.mark.parametrize(
    ("values", "during"),
    [
        ({"r_mut": 1.4, "u_mut": 0.3, "r_dc_mut": 0.2}, None),
        ({"r_mut": 0.7}, "1:4 r_wt=0.1 u_mut=0.9"),
        ({"u_mut": 1}, None),
    ],
)
def test_the_stem_cells_alone_give_what_all_arrangements_do(values, during, n_sc, update):
    process = make_process(values | {"n_sc": n_sc, "n_dc": 3}, "two-ring", update, 0.2, during)
    starts = ["sc", "dc", "random", (min(2, n_sc), 2)]
    for short, full in zip(
        closed_form(process, starts), solve(process, starts, "exact"), strict=True
    ):
        for name in ("fixation_probability", "conversion_probability", "mean_conversion_days"):
            assert getattr(short, name) == pytest.approx(getattr(full, name))


def test_a_crypt_of_real_size_is_solved():
    with pytest.warns(cryptfate.CryptfateWarning, match="times to fixation"):
        mutant = cryptfate.fixation(**HUMAN, r_mut=1.1)
    assert mutant.fixation_probability == pytest.approx(moran(1.1, 1, 7))
    assert mutant.mean_fixation_steps is None
    with pytest.warns(cryptfate.CryptfateWarning, match="times to fixation"):
        neutral = cryptfate.fixation(**HUMAN, replacement_rate=0.01)
    assert neutral.mean_conversion_days == pytest.approx((7**2 - 1) / (6 * 0.01))


@pytest.mark.parametrize(
    "options", [{"eta_wt": 1e-9}, {"u_wt": 0}, {"replacement_rate": 1, "during": "1:2 eta=0.1"}]
)
def test_it_is_refused_where_the_differentiated_cells_matter(options):
    with pytest.raises(cryptfate.InputError, match="past the limit"):
        cryptfate.fixation(**HUMAN, **options)
