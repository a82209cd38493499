"""The errors and the warning that cryptfate raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the value and the remedy."""


class SolverError(RuntimeError):
    """A computation that could not vouch for its answer, and so gives none."""


class CryptfateWarning(UserWarning):
    """A caveat on a result. The same text is in the result's `warnings`."""
