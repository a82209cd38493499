"""Observation tables, read from files as people save them."""
