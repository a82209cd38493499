"""Answering the points of a sweep, and saying what they show."""
