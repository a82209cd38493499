"""The conveyor belt spelt out again, plainly, and checked values for it."""

import itertools

import numpy as np

NAMES = ("columns", "n_sc", "n_dc", "r_wt", "r_mut", "r_dc_wt", "r_dc_mut", "swap_wt", "swap_mut")
# The fixation probability of one cell in rows 0, 1, …, computed independently to ten digits.
_BY_ROW = {
    (3, 3, 6, 0.25, 0.25, 0.25, 0.25, 0.0625, 0.0625): (0.2533333333, 0.06909090909, 0.01090909091),
    (3, 3, 6, 0.25, 0.5, 0.25, 0.5, 0.0625, 0.0625): (0.5939778059, 0.2083206692, 0.03880615617),
    (3, 6, 6, 1, 0.96, 1.5, 1.2, 0.25, 2): (
        *(0.08329327938, 0.05008435346, 0.01982633118, 0.007320865649),
    ),
    (4, 4, 4, 1, 1.3, 2, 2, 0.5, 0.1): (0.2895711606, 0.1047439117),
    (1, 2, 4, 1, 2, 1, 2, 0, 0): (1, 0, 0, 0),
    (5, 20, 80, 1, 1, 1, 1, 0.25, 0.25): (
        *(0.1531973955, 0.04178110787, 0.004642345319, 0.0003571034861),
    ),
    (5, 20, 80, 1, 1, 1, 1, 2, 2): (0.08532990901, 0.06399743176, 0.03199871588, 0.01279948635),
    (23, 46, 1840, 1, 1, 3, 3, 1, 1): (
        *(0.02366334548, 0.01419800729, 0.004732669097, 0.0007887781828),
    ),
}
REFERENCE = [(dict(zip(NAMES, key, strict=True)), chances) for key, chances in _BY_ROW.items()]
# The published mouse colon, and a plain simulation of it from the base, to ± 0.004.
COLON = {"columns": 5, "n_sc": 20, "n_dc": 80, "r_wt": 0.25, "swap_wt": 0.0625, "swap_mut": 0.0625}
COLON_MUTANTS = {0.5: 0.572, 0.67: 0.714, 0.83: 0.792}
# Each mean of an outcome, and its standard error.
MEANS = {
    "fixation_probability": "standard_error",
    "mean_fixation_steps": "fixation_steps_error",
    "mean_absorption_steps": "absorption_steps_error",
    "mean_fixation_days": "fixation_days_error",
    "mean_absorption_days": "absorption_days_error",
    "conversion_probability": "conversion_error",
    "mean_conversion_days": "conversion_days_error",
}


def generator(values):
    """Every arrangement as [row, column], and the rates between them with and without changes."""
    columns = values["columns"]
    rows = (values["n_sc"] + values["n_dc"]) // columns
    states = np.array(list(itertools.product((0, 1), repeat=rows * columns)))
    index = {tuple(state): k for k, state in enumerate(states)}
    states = states.reshape(-1, rows, columns)
    rates = np.zeros((len(states), len(states)))
    for (k, state), row, column in itertools.product(
        enumerate(states), range(rows), range(columns)
    ):
        kind = ("wt", "mut")[state[row, column]]
        dividing = values[f"r_{kind}" if row * columns < values["n_sc"] else f"r_dc_{kind}"]
        for side in (0, 0, 1, -1):
            new, into = state.copy(), (column + side) % columns
            new[:, into] = np.insert(state[:, into], row, state[row, column])[:-1]
            rates[k, index[tuple(new.flat)]] += dividing / 4
        others = [other for other in (row - 1, row + 1) if 0 <= other < rows]
        for other in others:
            new = state.copy()
            new[[row, other], column] = state[[other, row], column]
            rates[k, index[tuple(new.flat)]] += values[f"swap_{kind}"] / len(others)
    return states, rates - np.diag(rates.sum(axis=1)), rates.sum(axis=1)
