"""Simulated runs: their kernels, their random streams and the estimates from them."""
