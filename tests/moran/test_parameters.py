import numpy as np
import pytest

from cryptfate import InputError, Parameters
from cryptfate.moran.process import Process, check_start
from cryptfate.moran.simulation.sampling import Sampling


def test_a_dc_rate_follows_its_sc_rate_until_it_is_set():
    following = Parameters(r_mut=1.2).replace(r_mut=3)
    assert following.value("r_dc_mut") == 3
    assert following.replace(r_dc_mut=0).replace(r_mut=2).value("r_dc_mut") == 0


def test_numpy_numbers_become_plain_ones():
    parameters = Parameters(n_sc=np.int64(4), n_dc=5.0, r_mut=np.float32(0.5))
    assert [type(v) for v in (parameters.n_sc, parameters.n_dc, parameters.r_mut)] == [
        int,
        int,
        float,
    ]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"r_mut": -1}, "r_mut = -1 is negative"),
        ({"u_wt": 1.5}, "u_wt = 1.5 is above 1"),
        ({"eta_mut": float("nan")}, "eta_mut = nan is not a finite number"),
        ({"r_dc_wt": float("inf")}, "r_dc_wt = inf is not a finite number"),
        ({"n_sc": 10**400}, "not a finite number"),
        ({"r_wt": "1"}, "r_wt = '1' is not a number"),
        ({"r_wt": None}, "r_wt = None is not a number"),
        ({"n_sc": True}, "n_sc = True is not a number"),
        ({"n_sc": 0}, "n_sc = 0 is below 1"),
        ({"n_dc": 2.5}, "n_dc = 2.5 is not a whole number"),
        ({"n_dc": 10**7}, "above the limit of 1,000,000"),
        ({"eta_mut": 1e-60}, "below the limit of 1e-50"),
        ({"eta_mutt": 0.1}, "Did you mean 'eta_mut'"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(InputError, match=message):
        Parameters.from_dict(values)


@pytest.mark.parametrize("start", ["3,4", " 3 , 4 ", (3, 4), [3, 4.0]])
def test_a_start_of_counts_has_several_spellings(start):
    assert check_start(start, Parameters()) == (3, 4)


@pytest.mark.parametrize(
    ("start", "message"),
    [("11,0", "larger than the crypt"), ("-1,0", "negative"), ("stem", "unknown"), (3, "unknown")],
)
def test_bad_starts_are_named(start, message):
    with pytest.raises(InputError, match=message):
        check_start(start, Parameters())


def test_an_unknown_structure_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'two-ring'"):
        Process(Parameters(), "two_ring")


@pytest.mark.parametrize("setting", [{"runs": 0}, {"seed": -1}, {"workers": 0}, {"max_steps": 0.5}])
def test_bad_sampling_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Sampling.choose(**setting)
