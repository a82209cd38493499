"""The public verbs. Each checks its input, calls down, and returns a result."""
