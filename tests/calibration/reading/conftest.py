import pytest


@pytest.fixture
def saved_as(tmp_path, monkeypatch):
    """Writes a text into an empty working folder, and gives the file's name."""
    monkeypatch.chdir(tmp_path)

    def save(text, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return name

    return save
