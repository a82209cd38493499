"""A scenario written out as TOML."""

import json
import re
from typing import Any


def as_toml(table: dict[str, Any], path: str = "") -> str:
    """A scenario's data as a file that runs."""
    lines, below = [], []
    for key, value in table.items():
        if value is None:
            continue
        if isinstance(value, dict) and path in ("", "panels."):
            below.append(f"\n[{path}{key}]\n{as_toml(value, f'{path}{key}.')}")
        elif key in ("panels", "series") and value:
            below += [f"\n[[{path}{key}]]\n{as_toml(item, f'{path}{key}.')}" for item in value]
        else:
            lines.append(f"{_key(key)} = {_inline(value)}\n")
    return "".join(lines + below)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=repr)


def _key(key: str) -> str:
    return key if re.fullmatch(r"\w+", key, re.ASCII) else json.dumps(key, ensure_ascii=False)
