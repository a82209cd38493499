"""The [fit] section of a scenario: the same data under several models."""
