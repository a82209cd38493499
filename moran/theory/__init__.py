"""The published formula, and the limit of a very large crypt."""
