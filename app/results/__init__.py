"""What the verbs return: each result with its table and its sentences."""
