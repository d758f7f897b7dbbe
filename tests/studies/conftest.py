import pytest

from mss.sequence import simulation


@pytest.fixture
def db(tmp_path):
    return str(tmp_path / "studies.db")


@pytest.fixture
def solved(monkeypatch):
    """The window of each run that this process clears."""
    windows, clear = [], simulation.clear
    monkeypatch.setattr(simulation, "clear", lambda window: windows.append(window) or clear(window))
    return windows
