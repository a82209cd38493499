"""The scenarios and the example tables that come with the package."""

from importlib import resources
from pathlib import Path

FIRST = "p53-colitis"
_FOLDER = Path(str(resources.files("cryptfate.scenarios")))


def shipped_scenarios() -> dict[str, Path]:
    """Each name with its file, the one to try first at the top."""
    files = _FOLDER.glob("*.toml")
    return {path.stem: path for path in sorted(files, key=lambda f: (f.stem != FIRST, f.stem))}


def example_tables() -> dict[str, Path]:
    """Each file by its name. All data among them are simulated."""
    return {path.name: path for path in sorted(_FOLDER.glob("*.csv"))}
