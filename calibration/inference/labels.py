"""A value goes by its label: a parameter's name if all groups share it, or else `name[group]`."""


def label_of(name: str, group: str | None) -> str:
    return name if group is None else f"{name}[{group}]"


def name_of(label: str) -> str:
    return label.partition("[")[0]


def group_of(label: str) -> str:
    """Empty for a value that all groups share."""
    return label.partition("[")[2][:-1]
