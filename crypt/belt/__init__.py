"""The conveyor belt: its rule and its engines."""
