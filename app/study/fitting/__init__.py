"""Fits in a study: the section of a scenario, and the folder of a single fit."""
