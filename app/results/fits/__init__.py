"""The result of each kind of fit, and the sentences and tables that they share."""
