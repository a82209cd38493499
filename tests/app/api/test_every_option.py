"""Every option of the verbs about one crypt moves the answer, or is named in a warning."""

import inspect
import typing

import pytest

import cryptfate
from cryptfate.api.saved import encode_fit
from cryptfate.moran.parameters import CHANCES, ROW_NAMES

CRYPT = {"n_sc": 3, "n_dc": 3, "r_mut": 1.2, "eta_wt": 0.2, "eta_mut": 0.1}
BELT = {"n_sc": 2, "n_dc": 4, "r_mut": 1.2, "structure": "belt", "columns": 2, "swap_wt": 0.1}
SIMULATED = {"method": "simulate", "runs": 300, "seed": 1, "workers": 1}
LONG_RUN = {"n_sc": 6, "n_dc": 8, "start": "3,4", "max_steps": 200}  # in which every rate acts
BASES = {
    "fixation": ("fixation", {}),
    "fixation simulated": ("fixation", SIMULATED),
    "compare": ("compare", {}),
    "time_course": ("time_course", {"generations": [1, 3]}),
    "time_course simulated": ("time_course", {"generations": [1, 3], **SIMULATED}),
    "waiting_time": ("waiting_time", {"mutation_rate": 1e-4, "generations": [1, 3]}),
    "replicator": ("replicator", {"generations": [1, 3]}),
    "animate": ("animate", {"path": "a.gif", "seed": 1, **LONG_RUN}),
}
CHANGES = {
    **{"n_sc": 4, "n_dc": 4, "r_wt": 3, "r_mut": 4, "r_dc_wt": 5, "r_dc_mut": 6},
    **{"u_wt": 0.9, "u_mut": 0.1, "eta_wt": 0.9, "eta_mut": 0.8},
    **{"columns": 1, "swap_wt": 0.4, "swap_mut": 0.5},
    **{"method": "agents", "structure": "complete", "update": "death-birth", "start": "dc"},
    **{"replacement_rate": 0.5, "during": "0:2 eta=0.9", "generations": [2], "days": [2]},
    **{"runs": 200, "precision": 0.2, "seed": 2, "workers": 2, "max_steps": 2},
    **{"trajectories": 2, "mutation_rate": 1e-5},
    **{"path": "b.gif", "until_fixed": True, "frames": 2, "fps": 5, "overwrite": True},
    **{"p_replace": 0.9, "sensitivity": True, "years": [2], "fit": "KRAS", "group": "Apc"},
}
# Where the change above would be refused.
OTHER_CHANGES = {("waiting_time", "method"): "analytic"}
# These say how the answer is reached or saved, and must leave it as it is.
WITHOUT_EFFECT = {
    ("fixation simulated", "workers"),
    ("time_course simulated", "workers"),
    ("animate", "overwrite"),
}
# What a result repeats of its question does not count as its answer.
ECHOES = {"provenance", "warnings", "diagnostics", "parameters", "well_mixed_parameters"}
ECHOES |= {"method", "structure", "update", "start", "replacement_rate", "during", "mutation_rate"}
ECHOES |= {"fit", "one_ring"}


def options(verb):
    for name, each in inspect.signature(getattr(cryptfate, verb)).parameters.items():
        if each.kind is each.VAR_KEYWORD:
            yield from typing.get_type_hints(typing.get_args(each.annotation)[0])
        else:
            yield name


def named(result, code="unused_option"):
    return [each.parameter for each in result.diagnostics if each.code == code]


def answer(result):
    fields = {name: value for name, value in result.to_dict().items() if name not in ECHOES}
    if isinstance(result, cryptfate.Animation):
        fields["gif"] = result.path.read_bytes()
        result.path.unlink()
    return fields


def sketch(history, moments, fps):
    """In place of the GIF, which is slow to draw."""
    moves = [history.division(step) for step in range(history.steps)]
    return repr((moves, history.genotypes(moments), history.times(moments), fps)).encode()


@pytest.fixture(scope="module")
def two_mutants(tmp_path_factory):
    rows = [
        {"condition": name, "fixed": n, "total": 100} for name, n in (("KRAS", 80), ("Apc", 50))
    ]
    file = tmp_path_factory.mktemp("fit") / "fit.json"
    file.write_bytes(
        encode_fit(cryptfate.fit(rows, n_sc=3, n_dc=3, free="r_mut", separate="r_mut"))
    )
    return file


@pytest.mark.parametrize(
    ("base", "option"),
    [(base, name) for base, (verb, _) in BASES.items() for name in options(verb)],
)
def test_an_option_moves_the_answer_or_is_named(base, option, two_mutants, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cryptfate.api.animate.draw_gif", sketch)
    verb, before = BASES[base]
    before = (BELT if option in ROW_NAMES else CRYPT) | before
    if option in ("fit", "group", "p_replace"):  # these say what the crypt is
        before = {
            name: value for name, value in before.items() if not name.startswith(("r_", "eta"))
        }
        before |= {"fit": two_mutants, "group": "KRAS"} if option == "group" else {}
    if option in ("during", "days", "years") or (verb, option) == (
        "time_course",
        "replacement_rate",
    ):
        before["replacement_rate"] = 1
        if before.pop("generations", None):
            before["years" if option == "years" else "days"] = [1, 3]
    after = before | {option: OTHER_CHANGES.get((base, option), CHANGES[option])}
    if option == "fit":
        after |= {"fit": two_mutants, "group": "KRAS"}
    if (verb, option) == ("compare", "structure"):
        before = {name: value for name, value in before.items() if name not in CHANCES}
        after = before | {"structure": "belt", "columns": 3}
    if after.get("method") == "agents":
        after["runs"] = before.get("runs", 20)

    first = getattr(cryptfate, verb)(**before)
    assert named(first) == []
    expected = answer(first)
    if (base, option) == ("fixation", "precision"):
        with pytest.raises(cryptfate.InputError, match="precision"):
            cryptfate.fixation(**after)
        return
    second = getattr(cryptfate, verb)(**after)
    has_moved = answer(second) != expected
    if (base, option) in WITHOUT_EFFECT:
        assert (has_moved, named(second)) == (False, [])
    else:
        assert named(second) == ([] if has_moved else [option])
    assert named(getattr(cryptfate, verb)(**second.provenance["inputs"])) == []


@pytest.mark.parametrize(
    ("verb", "question", "unused"),
    [
        (
            "fixation",
            {"method": "analytic", "eta_wt": 0.1, "replacement_rate": 1},
            "replacement_rate",
        ),
        ("fixation", {"structure": "belt", "n_dc": 90, "replacement_rate": 1}, "replacement_rate"),
        ("time_course", {"generations": 2, "trajectories": 2, "seed": 1, "runs": 9}, "runs"),
        ("time_course", {"days": 2, "replacement_rate": 1, "during": "2:3 r=2"}, "during"),
        ("compare", {"n_sc": 14, "n_dc": 16, "seed": 1, "precision": 0.1}, "precision"),
    ],
)
def test_an_option_that_only_some_answers_use(verb, question, unused):
    assert named(getattr(cryptfate, verb)(**question)) == [unused]


@pytest.mark.parametrize("limit", [{}, {"runs": 10}, {"max_steps": 5}])
def test_a_comparison_records_what_decides_its_simulated_times(limit):
    first = cryptfate.compare(n_sc=14, n_dc=16, **limit)
    again = cryptfate.compare(**first.provenance["inputs"])
    assert (again.rows, named(first), named(again)) == (first.rows, [], [])


@pytest.mark.parametrize("base", ["fixation", "compare", "time_course"])
@pytest.mark.parametrize(
    ("values", "doubtful"),
    [
        ({"u_wt": 0.3}, ["u_mut"]),
        ({"r_dc_wt": 2}, ["r_dc_mut"]),
        ({"structure": "belt", "columns": 2, "swap_wt": 0.2}, ["swap_mut"]),
        ({"u_wt": 0.3, "u_mut": 0.5}, []),
        ({"u_wt": 0.5, "eta_mut": 0.1}, []),
    ],
)
def test_a_mutant_left_at_another_default_than_the_wild_type_is_named(base, values, doubtful):
    verb, question = BASES[base]
    result = getattr(cryptfate, verb)(**question, **values, n_sc=2, n_dc=4)
    assert named(result, "doubtful_default") == doubtful


def test_a_size_left_at_its_default_is_only_printed():
    assert cryptfate.fixation(n_sc=4).diagnostics == ()
