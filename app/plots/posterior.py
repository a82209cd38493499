"""A posterior: each value against its prior, and the pairs that go together."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.calibration.inference.posterior import Posterior
from cryptfate.plots import style
from cryptfate.plots.canvas import panels

_MOST_VALUES, _MOST_PAIRS = 12, 3
_TOGETHER = 0.5  # a correlation worth a panel
_BINS = 30


def plot_posterior(posterior: Posterior) -> Figure:
    draws = {
        n: each for n, each in posterior.draws.items() if np.ptp(each) or n in posterior.priors
    }
    labels = list(draws)[:_MOST_VALUES]
    varied = [label for label in labels if label in posterior.priors and np.ptp(draws[label])]
    strength = {
        (a, b): abs(np.corrcoef(draws[a], draws[b])[0, 1]) for a, b in combinations(varied, 2)
    }
    pairs = sorted(strength, key=strength.__getitem__, reverse=True)[:_MOST_PAIRS]
    pairs = [pair for pair in pairs if strength[pair] > _TOGETHER]
    count = len(labels) + len(pairs)
    figure, axes = panels(count, columns=2 if count == 4 else 3, size=(3.6, 3.0))
    for panel, label in zip(axes, labels, strict=False):
        _draw_value(panel, posterior, label)
    for panel, (across, up) in zip(axes[len(labels) :], pairs, strict=True):
        panel.plot(
            draws[across], draws[up], ".", ms=2, alpha=0.2, color=style.BLUE, rasterized=True
        )
        panel.set(xlabel=_label(across), ylabel=_label(up))
        panel.locator_params(nbins=5)
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=min(count, 3), frameon=False)
    return figure


def _label(label: str) -> str:
    """The panels are small, so the name goes under its meaning."""
    return style.fitted_label(label).replace(" (", "\n(", 1)


def _draw_value(panel: Axes, posterior: Posterior, label: str) -> None:
    draws, value, prior = (
        posterior.draws[label],
        posterior.values[label],
        posterior.priors.get(label),
    )
    low, high = np.quantile(draws, [0.001, 0.999])
    edges = np.linspace(low, high, _BINS + 1)
    if isinstance(prior, range):
        edges = np.arange(max(draws.min() - 1, prior[0]), min(draws.max() + 1, prior[-1]) + 2) - 0.5
        expected = np.full(len(edges) - 1, 1 / len(prior))
    elif prior is not None:
        expected = np.diff([prior.share_of(edge) for edge in edges.tolist()])
    shares = np.histogram(draws, edges)[0] / len(draws)
    panel.stairs(shares, edges, fill=True, color=style.BLUE, alpha=0.55, label="posterior")
    if prior is not None:
        panel.stairs(expected, edges, baseline=None, color=style.GREY, ls="--", label="prior")
    arms = [[value.median - value.low], [value.high - value.median]]
    look: Any = {"fmt": "o", "ms": 4, "color": style.BLACK, "label": "median and middle 95%"}
    panel.errorbar(value.median, 1.08 * shares.max(), xerr=arms, **look)
    panel.set(xlabel=_label(label), ylabel="share of draws")
    panel.locator_params(nbins=5)
    panel.locator_params(axis="x", integer=isinstance(prior, range))
