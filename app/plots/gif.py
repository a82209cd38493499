"""A recorded run as an animated GIF."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray
from PIL import Image

from cryptfate.crypt.agents.history import History
from cryptfate.display import wrap
from cryptfate.moran.runtime.progress import progress
from cryptfate.plots.history import describe_process
from cryptfate.plots.scene import Scene

_DPI = 100
_COLOURS = 96
_FIRST_PAUSE_MS, _LAST_PAUSE_MS = 1_000, 3_000


def draw_gif(history: History, moments: NDArray[np.int64], fps: float) -> bytes:
    """A frame after each of the ascending steps `moments`, looping with a pause at both ends."""
    process, last = history.process, float(history.times(history.steps))
    lines = (history.origin, history.shortfall, describe_process(process))
    scene = Scene(history, last, "\n".join(map(wrap, filter(None, lines))))
    scene.figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(scene.figure)

    # Text and axes are slow to draw, so they are drawn once.
    scene.show(0, last)
    for artist in scene.changing:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(scene.figure.bbox)

    def draw(step: int) -> Image.Image:
        scene.show(step, last)
        canvas.restore_region(background)
        for artist in scene.changing:
            scene.figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # With one palette for all frames, each stores only what changed. The legend has every colour.
    palette = draw(history.steps).quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    frames = []
    with progress("Drawing frames", len(moments)) as advance:
        for step in moments.tolist():
            frames.append(draw(step).quantize(palette=palette, dither=Image.Dither.NONE))
            advance(1)
    return _encode(frames, fps)


def _encode(frames: list[Image.Image], fps: float) -> bytes:
    durations = [10 * round(100 / fps)] * len(frames)  # a GIF counts hundredths of a second
    durations[0] += _FIRST_PAUSE_MS
    durations[-1] += _LAST_PAUSE_MS
    file = io.BytesIO()
    frames[0].save(
        file,
        "GIF",
        save_all=True,
        append_images=frames[1:],
        duration=durations if len(frames) > 1 else durations[0],
        loop=0,
    )
    return file.getvalue()
