"""`fit_joint`: what is shared, whose doubt reaches whom, and what it says of disagreement."""

import json
import shutil
from functools import cache

import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import cryptfate
from cryptfate.api.saved import fitted_crypt
from cryptfate.cli.main import main
from cryptfate.results.plain import to_plain
from cryptfate.study.scenario.shipped import example_tables

RING = {"n_sc": 4, "replacement_rate": 0.2}
CRYPT = {"n_sc": 4, "n_dc": 3, "replacement_rate": 0.2}


def sizes(seed, clones=200, **changes):
    return cryptfate.simulate_table(**RING | changes, days=[4, 10, 21], clones=clones, seed=seed)


@cache
def sizes_fit(seed=1):
    return cryptfate.fit_clones(sizes(seed), lag=0)


def rate_fit(seed, **changes):
    return cryptfate.fit_clones(sizes(seed, **changes), lag=0, n_sc=4)


@cache
def traced(clones=20_000, **animals):
    design = {"start": "dc", "days": [2, 8, 30], "clones": clones, "seed": 1}
    return cryptfate.simulate_table(**CRYPT, eta=0.1, **design, **animals)


@cache
def tracing_fit():
    return cryptfate.fit(traced(), **CRYPT)


def codes(result):
    return {each.code for each in result.diagnostics}


def ends(estimate):
    return estimate.value, estimate.low, estimate.high


def test_two_halves_give_the_fit_of_the_whole():
    halves = [sizes(1).set_index("size"), sizes(2).set_index("size")]
    whole = cryptfate.fit_clones((halves[0] + halves[1]).reset_index(), lag=0)
    joint = cryptfate.fit_joint(sizes_fit(1), sizes_fit(2))
    for name in RING:
        assert ends(joint.estimates[name]) == pytest.approx(ends(whole.estimates[name]), rel=1e-3)
    assert joint.log_likelihood == pytest.approx(whole.log_likelihood)
    assert not codes(joint)


def test_the_doubt_of_the_sizes_reaches_eta():
    """With the rate known, the tracing's η would be far surer than it is."""
    sparse = rate_fit(1, clones=40)
    table = cryptfate.simulate_table(**CRYPT, eta=0.1, start="dc", days=[8], clones=10**6, seed=1)
    eta = cryptfate.fit_joint([sparse, cryptfate.fit(table, **CRYPT)]).estimates["eta"]
    rate = sparse.estimates["replacement_rate"]
    by_hand = [
        cryptfate.fit(table, **CRYPT | {"replacement_rate": each}).estimates["eta"].value
        for each in ends(rate)
    ]
    assert ends(eta) == pytest.approx(by_hand, rel=0.02)


def test_it_names_what_was_freed_and_what_one_ring_ignores():
    joint = cryptfate.fit_joint({"sizes": sizes_fit(), "tracing": tracing_fit()})
    assert joint.experiments[1].freed == RING
    assert joint.held["n_dc"] == 3
    (ignored,) = (each for each in joint.diagnostics if each.code == "model_ignores")
    assert (ignored.parameter, "sizes" in ignored.text) == ("eta", True)
    assert fitted_crypt(joint).group == "tracing: simulated"
    assert fitted_crypt(joint, "sizes").values["n_sc"] == joint.estimates["n_sc"].value


def test_a_model_that_has_eta_takes_it_from_the_tracing():
    held = {"n_sc": 4, "n_dc": 3, "structure": "well-mixed"}
    table = sizes(1, eta=0.1, **held)
    own = cryptfate.fit_clones(table, model="two-compartment", lag=0, **held)
    joint = cryptfate.fit_joint([own, tracing_fit()])
    assert joint.experiments[0].freed == {"eta": 0}
    assert not codes(joint)
    assert joint.estimates["eta"].low < 0.1 < joint.estimates["eta"].high


def test_experiments_that_disagree_are_named_and_can_be_parted():
    fits = {"colon": rate_fit(1), "ileum": rate_fit(2, replacement_rate=0.35)}
    said = [d for d in cryptfate.fit_joint(fits).diagnostics if d.code == "experiments_disagree"]
    assert "replacement_rate" in [each.parameter for each in said]
    assert "--separate" in said[-1].text
    apart = cryptfate.fit_joint(fits, separate="replacement_rate")
    for name, fit in fits.items():
        alone = ends(fit.estimates["replacement_rate"])
        assert ends(apart.estimates[f"replacement_rate[{name}]"]) == pytest.approx(alone, rel=0.01)
    assert apart.differences[0].p_value < 1e-4
    assert codes(apart) == {"nothing_shared"}


def test_one_value_that_differs_does_not_put_the_others_in_dispute():
    fits = [cryptfate.fit_clones(sizes(1, 2000, replacement_rate=r), lag=0) for r in (0.1, 0.25)]
    said = [d for d in cryptfate.fit_joint(fits).diagnostics if d.code == "experiments_disagree"]
    assert [each.parameter for each in said] == ["replacement_rate"]


def test_each_value_has_the_groups_that_it_is_of_whatever_the_folders_are_called():
    table = pd.concat([sizes(1).assign(group="WT"), sizes(2, p_replace=0.7).assign(group="Kras")])
    own = cryptfate.fit_clones(table, n_sc=4, lag=0, separate="replacement_rate")
    patches = cryptfate.fit_patches(example_tables()["simulated-patches.csv"])
    joint = cryptfate.fit_joint({"Kras": own, "patches": patches})
    rows = joint.supplement().set_index(["parameter", "group"])
    assert [*rows.loc["replacement_rate"].clones.items()] == [("WT", 600), ("Kras", 600)]
    assert [*rows.loc["fixation_probability"].index] == ["Kras"]
    assert "3,800 patches from 20 individuals" in " ".join(repr(joint).split())
    (fission,) = (each for each in joint.differences if each.parameter == "fission_rate")
    assert fission.p_value == pytest.approx(patches.differences[0].p_value, rel=0.1, abs=0)


def test_many_clones_from_mice_that_differ_do_not_overrule_sound_ones():
    table = traced(10**6, mice=4, variation=0.5)
    joint = cryptfate.fit_joint([sizes_fit(), cryptfate.fit(table, **CRYPT)])
    alone, together = (fit.estimates["replacement_rate"] for fit in (sizes_fit(), joint))
    assert joint.experiments[1].inflation > 1000
    assert alone.low < together.value < alone.high
    assert "misfit" not in codes(joint)


def test_a_mutants_value_reaches_a_mutant_and_not_a_neutral_label():
    counts = [{"fixed": 450, "total": 1000}]
    dividing = cryptfate.fit(counts, free="r_mut", n_sc=4, n_dc=3)
    returning = cryptfate.fit(
        [{"start": "dc", "fixed": 60, "total": 1000}], r_mut=1.2, n_sc=4, n_dc=3
    )
    label, mutant = cryptfate.fit_joint([tracing_fit(), returning, dividing]).experiments[:2]
    assert "r_mut" not in label.labels
    assert mutant.freed["r_mut"] == 1.2


def test_sizes_give_what_a_series_of_ages_lacked():
    design = {"ages": [60, 200, 500], "crypts": 50_000, "mice": 3, "variation": 0.1, "seed": 1}
    ages = cryptfate.fit_ages(cryptfate.simulate_table(**RING, mutation_rate=1e-4, **design))
    assert ages.lacking
    mark = cryptfate.fit_joint([sizes_fit(), ages]).estimates["mutation_rate"]
    assert mark.low < 1e-4 < mark.high < 2e-4


def test_mutants_keep_the_names_of_their_files_and_are_not_joined_in_silence(tmp_path):
    fits = []
    for seed, name in ((3, "Kras"), (4, "Apc")):
        sizes(seed, p_replace=0.7).to_csv(file := tmp_path / f"{name}.csv", index=False)
        fits.append(cryptfate.fit_clones(sizes(seed + 2), mutant=file, n_sc=4, lag=0))
    (joined,) = (d for d in cryptfate.fit_joint(fits).diagnostics if d.code == "mutants_joined")
    assert "Kras in clones 1 and Apc in clones 2" in joined.text
    apart = cryptfate.fit_joint(fits, separate="p_replace")
    assert fitted_crypt(apart, "Apc").values["p_replace"] == pytest.approx(
        apart.estimates["p_replace[clones 2]"].value
    )
    assert [each.parameter for each in apart.shared] == ["replacement_rate"]


def test_what_the_sizes_assume_of_a_mutant_is_not_lost_beside_another_model():
    def joined(**mutant):
        own = cryptfate.fit_clones(sizes(1), mutant=sizes(3, **mutant), n_sc=4, lag=0)
        return cryptfate.fit_joint([own, tracing_fit()])

    joint = joined(p_replace=0.7)
    assert "gain_and_loss_assumed" in codes(fitted_crypt(joint, "mutant"))
    assert "gain_and_loss_assumed" not in codes(fitted_crypt(joint, "simulated"))
    assert "taken to add up" in joint.methods()
    assert "one differentiated cell" in joint.methods()
    (row,) = joint.supplement().query("parameter == 'p_replace'").itertuples()
    assert (row.group, row.clones) == ("mutant", 600)
    assert "gain_and_loss_differ" in codes(joined(replacement_rate=0.5, p_replace=0.4))


def test_a_dispute_over_the_tissue_is_not_blamed_on_a_mutant():
    own = cryptfate.fit_clones(sizes(1), mutant=sizes(3, p_replace=0.7), n_sc=4, lag=0)
    joint = cryptfate.fit_joint([own, rate_fit(2, clones=2000, replacement_rate=0.05)])
    assert repr(joint).startswith("The experiments disagree about the replacement rate")
    assert "gain_and_loss_differ" not in codes(joint)


def test_values_that_are_held_differently_are_named():
    other = cryptfate.fit(traced(5000), **CRYPT | {"n_dc": 4})
    joint = cryptfate.fit_joint([tracing_fit(), other])
    assert [d.parameter for d in joint.diagnostics if d.code == "held_differently"] == ["n_dc"]
    assert (joint.held["n_dc[counts 1]"], joint.held["n_dc[counts 2]"]) == (3, 4)


def test_what_cannot_be_joined_is_refused():
    with_mutant = cryptfate.fit_clones(sizes(1), mutant=sizes(3, p_replace=0.7), lag=0)
    bounded = cryptfate.fit_clones(sizes(2), lag=0, bounds={"replacement_rate": (0.1, 0.15)})
    faster = cryptfate.fit_clones(sizes(3), lag=0, bounds={"replacement_rate": (0.16, 0.3)})
    ages = example_tables()["simulated-ages.csv"]
    people = cryptfate.fit_ages(ages, n_sc=7, replacement_rate="1.3/year")
    for fits, options, reason in (
        ([sizes_fit()], {}, "from 2 to 20"),
        ([sizes_fit(), with_mutant], {}, "count twice"),
        ([sizes_fit(), cryptfate.fit(observed=0.2)], {}, "counts: A joint fit needs data"),
        ([sizes_fit(), sizes_fit(2)], {"separate": "rate"}, "no experiment fits"),
        ([bounded, faster], {}, "no value in common"),
        ([sizes_fit(), people], {}, "cannot share .* give --separate n_sc,replacement_rate"),
        ([sizes_fit(), "nowhere"], {}, "no folder"),
    ):
        with pytest.raises(cryptfate.InputError, match=reason):
            cryptfate.fit_joint(fits, **options)


def test_the_command_saves_a_fit_that_loads_repeats_and_joins_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.write_bytes(b"not drawn"))
    sizes_fit().save("sizes"), tracing_fit().save("tracing")
    words = "fit-joint sizes tracing --out joint --json"
    printed = json.loads(CliRunner().invoke(main, words.split()).stdout)
    shutil.rmtree("sizes"), shutil.rmtree("tracing")
    loaded = cryptfate.load_fit("joint")
    assert loaded.to_dict() == printed
    assert [each.name for each in loaded.experiments] == ["sizes", "tracing"]
    cryptfate.run("joint/scenario.toml", out="again")
    assert to_plain(cryptfate.load_fit("again")) == to_plain(loaded)
    assert set(pd.read_csv("joint/results.csv").parameter) >= {"eta", *RING}
    three = cryptfate.fit_joint(["joint", sizes_fit(2)])
    assert [each.name for each in three.experiments] == ["sizes", "tracing", "clones"]


def test_the_posterior_and_the_bootstrap_agree_with_the_profile():
    joint = cryptfate.fit_joint(rate_fit(1), rate_fit(2), posterior=True, bootstrap=100, seed=1)
    rate, drawn = joint.estimates["replacement_rate"], joint.posterior["replacement_rate"]
    for other in ((rate.bootstrap_low, rate.bootstrap_high), (drawn.low, drawn.high)):
        assert other == pytest.approx((rate.low, rate.high), abs=0.25 * (rate.high - rate.low))
