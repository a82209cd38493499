"""The methods paragraph of a fit. Each sentence is there only if it holds for that fit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cryptfate.calibration.inference.differences import HEALTHY
from cryptfate.calibration.inference.labels import group_of
from cryptfate.calibration.inference.ranking import MAIN
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.models.two_compartments import TWO_COMPARTMENT
from cryptfate.calibration.parameters import PARAMETERS
from cryptfate.crypt.structures import structure_of
from cryptfate.display import counted
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.process import UPDATES
from cryptfate.results.fits.basis import held_values, ranges
from cryptfate.results.fits.entries import Entry, is_adjusted

if TYPE_CHECKING:
    from cryptfate.results.fits.fitted import Fitted

# By how the text cites them.
REFERENCES = {
    "Bell and McCaffrey, 2002": "Bell and McCaffrey (2002). Survey Methodology 28:169.",
    "Chandler and Bate, 2007": "Chandler and Bate (2007). Biometrika 94:167.",
    "Corominas-Murtra et al., 2020": "Corominas-Murtra et al. (2020). PNAS 117:16969.",
    "Mahdipour Shirayeh et al., 2017": "Mahdipour Shirayeh A, Kaveh K, Kohandel M, Sivaloganathan "
    "S (2017). Phenotypic heterogeneity in modeling cancer evolution. PLOS ONE 12(10):e0187000.",
    "Vermeulen et al., 2013": "Vermeulen L, Morrissey E, van der Heijden M, et al. (2013). "
    "Defining stem cell dynamics in models of intestinal tumor initiation. Science 342:995.",
}
_STARTS = {"sc": "one stem cell", "dc": "one differentiated cell", "random": "one cell at random"}
_DOUBTS = {"not identifiable": "The data did not determine", "at a bound": "A bound was reached by"}


def methods_of(fit: "Fitted") -> str:
    entries, versions = fit._entries(), fit.provenance["versions"]
    sentences = [
        fit._about_data(),
        fit._about_model(),
        *_about_values(fit, entries),
        *_about_intervals(fit, entries),
        *_about_tests(fit, entries),
        *fit._about_inference(),
        *_about_sampling(fit),
        *_about_doubts(fit, entries),
        f"The analysis used cryptfate {versions['cryptfate']}, with lmfit {versions['lmfit']}.",
    ]
    text = " ".join(filter(None, sentences))
    cited = [reference for citation, reference in REFERENCES.items() if citation in text]
    return "\n\n".join([text, *["\n".join(["References", *cited])] * bool(cited)])


def about_model(fit: "Fitted") -> str:
    inputs = fit.provenance["inputs"]
    text = f"{_model(fit.model, fit.provenance)} {_engine(fit, inputs)}".strip()
    rows = [inputs, *(inputs.get("table") or ())]
    if starts := dict.fromkeys(row["start"] for row in rows if row.get("start")):
        text += f" A clone began as {' or '.join(map(_start, starts))}."
    in_table = (row["during"] for row in rows[1:] if row.get("during"))
    if during := dict.fromkeys([*(inputs.get("during") or ()), *in_table]):
        text += f" Injuries were set as {listed([*map(repr, during)])} (days, and any changes)."
    return text


def _start(label: str) -> str:
    if label.startswith("row:"):
        return f"one cell in row {label.removeprefix('row:')}, where 0 is the base"
    return _STARTS.get(label) or "{} stem and {} differentiated cells".format(*label.split(","))


def _model(model: str, provenance: Mapping[str, Any]) -> str:
    if model == ONE_RING:
        return (
            "The model was a ring of stem cells that replace their neighbours (Vermeulen et al., "
            "2013)."
        )
    if model != TWO_COMPARTMENT:
        origin = provenance.get("models", {}).get(model)
        return f"The model was the plugin '{model}'{f', from {origin}' * bool(origin)}."
    inputs = provenance["inputs"]
    structure = structure_of(inputs["structure"])
    if "columns" in structure.parameters.names():
        return (
            f"The model was a stochastic conveyor belt, in which {structure.rule} "
            "(Corominas-Murtra et al., 2020)."
        )
    return (
        "The model was a Moran process of stem and differentiated cells (Mahdipour Shirayeh et "
        f"al., 2017), with {inputs.get('update') or UPDATES[0]} updating on the {structure.name} "
        f"structure, in which {structure.rule}."
    )


def _engine(fit: "Fitted", inputs: Mapping[str, Any]) -> str:
    method = inputs.get("method")
    if fit._runs:
        text = (
            f"It was simulated{' as Mesa agents' * (method == 'agents')}, with "
            f"{counted(fit._runs, 'run')} for each prediction (seed {inputs['seed']})."
        )
        steps = inputs.get("max_steps")
        return text + (f" Runs were cut off after {steps:,} steps." if steps else "")
    if any(each.code == "survival_interpolated" for each in fit.diagnostics):
        return "Survival to a day was interpolated from simulated crypts."
    if method == "analytic":
        return "Its fixation probability was taken from the published approximation."
    return "It was solved exactly." * (fit.model in (ONE_RING, TWO_COMPARTMENT))


def _nouns(entries: Sequence[Entry]) -> str:
    return listed([*dict.fromkeys(f"the {entry.heading}" for entry in entries)])


def _about_values(fit: "Fitted", entries: Sequence[Entry]) -> Iterator[str]:
    entries = [each for each in entries if each.is_held or each.label in fit.estimates]
    fitted = [each for each in entries if not each.is_held and not each.wording.is_derived]
    if fitted:
        how = "maximum likelihood" if fit.variation else "least squares, without intervals,"
        yield f"We estimated by {how} {_nouns(fitted)}."
    if apart := dict.fromkeys(each.name for each in fitted if group_of(each.label)):
        yield f"Groups had their own {listed([*apart])}."
    if derived := [each for each in entries if each.wording.is_derived and not each.is_held]:
        yield f"From the model we computed {_nouns(derived)}."
    if held := [*fit._ties(), *held_values(entries)]:
        yield f"We held {listed(held)}."
    columns = {role for role in fit.columns.values() if role in (*PARAMETERS, "start", "during")}
    if columns:
        yield f"The table gave {listed(sorted(map(str, columns)))} for its own rows."
    if bounds := fit.provenance["inputs"].get("bounds"):
        yield f"The search was limited to {ranges(bounds, fit._time)}."
    if fit.priors:
        yield f"Uniform priors let {ranges(fit.priors, fit._time, ' range')}."


def _about_intervals(fit: "Fitted", entries: Sequence[Entry]) -> Iterator[str]:
    if (variation := fit.variation) is None:
        return
    if any(entry.estimate.low is not None for entry in entries):
        yield "Intervals are 95% profile-likelihood intervals, with the other values refitted."
    if variation.allowed_for:
        yield (
            "Intervals and tests were scaled for the variation between "
            f"{counted(variation.animals, fit._ANIMAL)}, by a cluster-robust variance (Bell and "
            "McCaffrey, 2002)."
        )
    elif fit._has_individuals:
        reason = "too few to measure their variation" if variation.animals else "not identified"
        independent = ", which takes all observations as independent" * (not fit._HAS_SCATTER)
        yield (
            f"{fit._ANIMAL.capitalize()}s were {reason}, so intervals and tests rest on the "
            f"likelihood alone{independent}."
        )


def _about_tests(fit: "Fitted", entries: Sequence[Entry]) -> Iterator[str]:
    if any(entry.estimate.p_value_zero is not None for entry in entries):
        yield (
            "The absence of dedifferentiation was tested by a likelihood ratio, whose tail was "
            "halved where it could move the predictions in one direction only."
        )
    if fit.comparison:
        models = [
            "this one" if each.model == MAIN else f"'{each.model}'" for each in fit.comparison
        ]
        is_scaled = fit.variation and fit.variation.allowed_for
        yield (
            f"Models were ranked by AIC{', scaled for that variation' * bool(is_scaled)}; best "
            f"first, they were {listed(models)}."
        )
    if fit.differences:
        kinds = dict.fromkeys(
            "with and without injury" if each.reference == HEALTHY else "between groups"
            for each in fit.differences
        )
        text = f"Values were compared {listed([*kinds])} by likelihood-ratio tests"
        references = [each.reference for each in fit.differences if each.reference != HEALTHY]
        if references and not fit._sizes()[1:]:
            text = text.replace("between groups", f"with {references[0]}")
        if any(is_adjusted(each, fit.differences) for each in fit.differences):
            text += ", and p was adjusted within each parameter by Holm's method"
        yield f"{text}."


def _about_sampling(fit: "Fitted") -> Iterator[str]:
    inputs = fit.provenance["inputs"]
    if any(each.bootstrap_low is not None for each in fit.estimates.values()):
        by_animal = fit.variation and fit.variation.allowed_for
        how = f"reweighted {fit._ANIMAL}s" if by_animal else "data simulated from the fit"
        yield (
            f"A second interval is the middle 95% of {inputs['bootstrap']:,} bootstrap fits to "
            f"{how} (seed {inputs['seed']})."
        )
    if fit._posterior is not None and fit.posterior:
        priors = [f"{label}: {each.prior}" for label, each in fit.posterior.items() if each.prior]
        fewest = min(each.effective_draws for each in fit.posterior.values())
        tempered = ", with the likelihood adjusted for that variation (Chandler and Bate, 2007)"
        yield (
            f"The posterior was drawn by adaptive importance sampling ({fewest:,} effective draws; "
            f"seed {inputs['seed']}){tempered * fit._posterior.is_tempered}. Its priors were "
            f"{'; '.join(priors)}."
        )


def _about_doubts(fit: "Fitted", entries: Sequence[Entry]) -> Iterator[str]:
    if test := fit.goodness_of_fit:
        verdict = "was not rejected"
        if rejects(test):
            verdict = "was rejected, so the intervals and tests may not hold"
        how = fit._TEST_OF_FIT + ", against the scatter of replicates" * bool(fit._allowance)
        yield f"The fit was tested {how} (p = {test.p_value:.2g}), and {verdict}."
    if fit._misfits and not rejects(test):
        yield "The model did not fit a part of the data, so the results may not hold."
    if any(each.code == "out_of_reach" for each in fit.diagnostics):
        yield "Some observations lay beyond what the model can give."
    for doubt, words in _DOUBTS.items():
        if labels := [entry.label for entry in entries if entry.doubt == doubt]:
            yield f"{words} {listed(labels)}."
    if labels := [entry.label for entry in entries if entry.estimate.other_values]:
        yield f"More than one value of {listed(labels)} fitted the data."
