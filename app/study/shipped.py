"""The scenarios that come with the package."""

from importlib import resources
from pathlib import Path

FIRST = "p53-colitis"


def shipped_scenarios() -> dict[str, Path]:
    """Each name with its file, the one to try first at the top."""
    files = Path(str(resources.files("cryptfate.scenarios"))).glob("*.toml")
    return {path.stem: path for path in sorted(files, key=lambda f: (f.stem != FIRST, f.stem))}
