"""Scenario files, and running one into a folder of results."""
