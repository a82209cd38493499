"""Scenario files: their keys, their checks and the points that they describe."""
