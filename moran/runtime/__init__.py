"""Compiling kernels and showing progress."""
