"""Successive mutations in the crypts of an organ."""
