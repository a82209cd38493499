"""The viewer's page: Mesa's SolaraViz for the controls, and beside it the run and its odds."""

import json
import os
from pathlib import Path

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, start_label
from cryptfate.plots.crypt import MAX_POINTS, describe_process, describe_state, spread_steps
from cryptfate.plots.scene import Scene
from cryptfate.viewer.controls import ViewerModel, controls
from cryptfate.viewer.odds import compared, exact_odds
from cryptfate.viewer.server import OPENING_VARIABLE

_OPENING = json.loads(os.environ.get(OPENING_VARIABLE, "{}"))
_TITLE = _OPENING.get("title", "cryptfate")
_CONTROLS = controls(Parameters(**_OPENING.get("parameters", {})), **_OPENING.get("timing", {}))
_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
_FIRST_GENERATIONS = 5  # the time axis starts this long, and doubles when the run outgrows it


@solara.component
def Page() -> None:  # noqa: N802 (Solara looks for this name)
    first = solara.use_memo(
        lambda: ViewerModel(**{name: control["value"] for name, control in _CONTROLS.items()}), []
    )
    model = solara.use_reactive(first)
    solara.Style(_STYLE)
    SolaraViz(model, model_params=_CONTROLS, name=_TITLE)
    with solara.Column(classes=["crypt-page"]):
        if model.value.problem:
            solara.Error(f"{model.value.problem} Then press Reset.")
        else:
            _run(model.value)
            _odds(model.value.process, model.value.start)


@solara.component
def _run(model: ViewerModel) -> None:
    update_counter.get()  # Mesa raises it after stepping, which redraws whatever has read it
    # Under death-birth, and roughly otherwise, each place is refilled at the replacement rate.
    span = _FIRST_GENERATIONS / (model.process.replacement_rate or 1)
    scene = solara.use_memo(lambda: Scene(model.process, span), [model])
    made, cells = model.steps_made, model.parameters.cells
    steps = spread_steps(made, MAX_POINTS)
    times = model.times(steps)
    while span < times[-1]:
        span *= 2
    scene.show(model.genotypes, model.last_division, times, model.counts(steps), last=span)

    fate = "running" if model.running else model.fate
    state = describe_state(fate, made, cells, model.day)
    solara.Text(state, classes=["crypt-state", f"crypt-{fate}"])
    solara.FigureMatplotlib(scene.figure, [model, made], format="png", dpi=125)
    solara.Text(f"{describe_process(model.process)}; seed {model.seed}", classes=["crypt-settings"])
    solara.Text("Changed controls take effect on Reset.", classes=["crypt-note"])


@solara.component
def _odds(process: Process, start: Start) -> None:
    heading = f"Exact fixation probability from the start ({start_label(start)})"
    solara.Text(heading, classes=["crypt-heading"])
    with solara.Row():
        for each in compared(process):
            _probability(each, start).key(repr((each, start)))


@solara.component
def _probability(process: Process, start: Start) -> None:
    # In a thread, so that the run can be played while large rings are solved.
    solving = solara.use_thread(lambda: exact_odds(process, start), [], intrusive_cancel=False)
    if solving.error:
        raise solving.error
    value, notes = solving.value or ("solving…", ())
    with solara.Column(gap="0", classes=["crypt-odds", f"crypt-odds-{process.structure}"]):
        solara.Text(process.structure)
        solara.Text(value, classes=["crypt-value"])
        for note in notes:
            solara.Text(note, classes=["crypt-note"])
