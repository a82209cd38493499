"""Sharing out the work of a study among processes."""
