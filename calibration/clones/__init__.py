"""Models and fits of clone sizes over time."""
