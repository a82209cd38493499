"""Each kind of experiment: its data, what a model predicts for them, and its own warnings."""
