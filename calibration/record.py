"""What a result says of its specification, and the keywords that repeat it."""

from typing import Any

from cryptfate.calibration.models.two_compartments import TwoCompartments
from cryptfate.calibration.specification import Specification, injury_days
from cryptfate.moran.process import UPDATES, start_label


def keywords_of(
    specification: Specification, is_simulated: bool = False, has_rivals: bool = False
) -> dict[str, Any]:
    """Where no value follows the wild type's, the defaults are spelt out too."""
    model, settings, options = specification.model, specification.settings, specification.options
    keywords = {n: v for n, v in options.items() if n in specification.conventions.options}
    if isinstance(usual := specification.conventions.model, str):
        keywords |= {"model": options.get("model", usual)}
    if specification.conventions.counts_stem_cells or usual is model:
        keywords |= {n: specification.value_of(n) for n in options if n in specification.parameters}
    else:
        fitted = {each for n in specification.unknowns.fitted for each in specification.members(n)}
        keywords |= {n: None if n in fitted else p.default for n, p in model.parameters.items()}
        is_engine = isinstance(model, TwoCompartments)
        keywords |= specification.values
        keywords |= {"method": model.method if is_engine else options.get("method", "exact")}
        keywords |= {"update": settings.update, "structure": settings.structure, "start": None}
        keywords |= {} if model.has_compartments else dict.fromkeys(("update", "structure"))
    keywords |= {"structure": settings.structure} if model.has_compartments else {}
    if "start" in keywords and specification.inputs.is_used("start"):
        keywords["start"] = start_label(settings.start)
    if "during" in keywords:
        keywords["during"] = [*map(str, settings.during)]
    if is_simulated:  # rivals may differ in their default
        keywords["runs"] = options.get("runs") if has_rivals else settings.runs
        keywords["max_steps"] = settings.max_steps
    return keywords | vars(specification.unknowns)


def describe_model(specification: Specification) -> list[str]:
    """Only what took effect."""
    model, settings, inputs = specification.model, specification.settings, specification.inputs
    words = [f"{model.name} model"]
    if model.has_compartments:
        words += [settings.structure, *[settings.update] * (settings.update != UPDATES[0])]
        words += [f"start {start_label(settings.start)}"] * (
            inputs.is_used("start") and "start" in specification.conventions.options
        )
    words += ["scored in the niche"] * (settings.scored == "niche" and inputs.is_used("scored"))
    if "method" in specification.conventions.options and model.method != model.name:
        words.append(f"method {model.method}")
    for injury in settings.during:
        if inputs.is_used("during", injury_days(injury)):
            words.append(f"injury {injury}")
    return words + [f"{settings.runs:,} runs"] * model.simulated
