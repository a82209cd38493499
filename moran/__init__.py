"""Parameters, the update rule, and everything that needs only the counts of mutant cells."""
