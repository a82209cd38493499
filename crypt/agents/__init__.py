"""The crypt as a Mesa model, and runs of it."""
