"""The public verbs, each with the result it returns."""
