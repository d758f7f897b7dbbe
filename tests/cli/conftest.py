from functools import partial

import pytest

from tests.report import cases


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The command, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MSS_DB", raising=False)
    return partial(cases.run, capsys)
