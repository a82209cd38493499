"""Rates from observations: table readers, forward models, fits and their intervals."""
