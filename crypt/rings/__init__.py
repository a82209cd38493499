"""The engines of the two-ring crypt."""
