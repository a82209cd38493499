"""The live view of the Mesa model in a browser."""
