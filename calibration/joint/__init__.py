"""Experiments of any kinds, fitted together."""
