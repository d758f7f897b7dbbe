import pytest

from mss.sequence import operator


@pytest.fixture
def db(tmp_path):
    return str(tmp_path / "studies.db")


@pytest.fixture
def solved(monkeypatch):
    """The window of each run that this process clears."""
    windows, clear = [], operator.clear
    monkeypatch.setattr(operator, "clear", lambda window: windows.append(window) or clear(window))
    return windows
