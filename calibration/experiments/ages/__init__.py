"""Clones that arise with age: the shares of wholly and partly mutant crypts."""
