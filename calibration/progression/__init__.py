"""From a table of steps, with its ranges and fits, to the risk in an organ."""
