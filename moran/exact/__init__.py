"""Exact answers from a finite chain over the crypt's states."""
