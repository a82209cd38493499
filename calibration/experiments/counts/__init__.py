"""Clones that are counted by their fate."""
