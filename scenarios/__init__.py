"""The scenarios and simulated example tables that ship with cryptfate."""
