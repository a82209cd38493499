"""Tables of clone sizes by day."""
