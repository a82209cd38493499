"""Clones that are scored by their size, on several days."""
