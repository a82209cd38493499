"""Compiling kernels, showing progress and starting worker processes."""
