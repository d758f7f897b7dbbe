import pytest

from mss.sequence import walk


@pytest.fixture
def db(tmp_path):
    return str(tmp_path / "studies.db")


@pytest.fixture
def solved(monkeypatch):
    """The window of each run that this process clears."""
    windows, clear = [], walk.clear
    monkeypatch.setattr(walk, "clear", lambda window: windows.append(window) or clear(window))
    return windows
