"""What each model predicts, for any experiment: one ring, two compartments, or a plugin."""
