"""One reading of headers for every table: their rows, their names and their roles."""
