"""Tables of marked crypts by age."""
