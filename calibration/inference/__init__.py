"""Estimates, intervals and tests for any experiment. Nothing here knows of crypts or files."""
