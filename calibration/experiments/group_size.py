"""How much was observed of each group."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GroupSize:
    """The only group may have no `name`. A number that the table does not give is 0."""

    name: str
    animals: int = 0
    clones: int = 0
    crypts: int = 0
