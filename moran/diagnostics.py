"""What a user must know before quoting a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnostic:
    """Programs select by the `code`, such as "at_bound", and people read the `text`.

    `parameter` is the value, option or column that it is about, if it is about one.
    """

    code: str
    text: str
    parameter: str | None = None
