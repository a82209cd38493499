from pathlib import Path

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from cryptfate.cli.main import main
from cryptfate.study.sweep import points


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def figures(monkeypatch):
    """The figures that are saved, by name. They are not drawn, which is most of a small study."""
    kept = {}

    def keep(figure, path, **options):
        kept[Path(path).stem.removeprefix(".partial-")] = figure
        Path(path).write_bytes(b"not drawn")

    monkeypatch.setattr(Figure, "savefig", keep)
    monkeypatch.setattr("cryptfate.study.runner.fix_layout", lambda figure, dpi: None)
    return kept


@pytest.fixture
def solved(monkeypatch):
    """The parameters of each point that this process solves."""
    seen, solve = [], points.solve

    def watched(process, *rest):
        seen.append(process.parameters)
        return solve(process, *rest)

    monkeypatch.setattr(points, "solve", watched)
    return seen


@pytest.fixture
def command():
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def write():
    def write(text, name="study.toml"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
        return name

    return write


@pytest.fixture
def contents():
    """Every file below a folder, to show that nothing there has changed."""
    return lambda folder: {
        path.relative_to(folder): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }
