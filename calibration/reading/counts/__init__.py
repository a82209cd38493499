"""Tables of clones that fixed or survived."""
