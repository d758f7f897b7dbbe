"""run.py, in a folder of its own, with an environment that installs nothing."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

LAUNCHER = Path(__file__).parents[1] / "run.py"


@pytest.fixture
def launcher(tmp_path):
    """Its `calls` are noted and not made. Those that hold a word of `failing` fail."""
    (tmp_path / "pyproject.toml").write_text("first")
    names = runpy.run_path(shutil.copy(LAUNCHER, tmp_path))["main"].__globals__
    found = SimpleNamespace(main=names["main"], names=names, calls=[], failing=set())

    def call(command, folder=None):
        words = [Path(command[0]).stem, *map(str, command[1:])]
        found.calls.append(" ".join(words))
        if "venv" in words:
            names["BIN"].mkdir(parents=True)
            names["PYTHON"].touch()
            (names["BIN"] / "pip").touch()
        return 3 if found.failing & set(words) else 0

    names["call"] = call
    return found


def installs(launcher):
    return [call.split()[-1] for call in launcher.calls if " pip install " in call]


def test_it_installs_only_what_is_lacking_or_has_changed(launcher, tmp_path):
    for command in ("replay", "replay", "test", "lint", "replay"):
        assert launcher.main(command) == 0
    assert installs(launcher) == [".", ".[dev]"]
    (tmp_path / "pyproject.toml").write_text("second")
    launcher.main("replay", "my case", "--days", "2")
    assert installs(launcher) == [".", ".[dev]", "."]
    assert launcher.calls[-1] == "python -m mss replay my case --days 2"


def test_a_failed_install_is_tried_again_and_a_failed_step_ends_the_command(launcher):
    launcher.failing = {"pip"}
    with pytest.raises(SystemExit, match="pip could not install"):
        launcher.main("lint")
    launcher.failing = {"mypy"}
    assert launcher.main("lint") == 3
    assert installs(launcher) == [".[dev]"] * 2
    assert launcher.calls[-1] == "mypy"


def test_a_python_without_ensurepip_is_told_what_to_install(launcher):
    launcher.names["find_spec"] = lambda name: name != "ensurepip"
    with pytest.raises(SystemExit, match="apt install python3-venv"):
        launcher.main("replay")


def test_an_old_python_is_told_so(monkeypatch):
    monkeypatch.setattr(sys, "version_info", (3, 10, 0))
    with pytest.raises(SystemExit, match=r"needs Python 3\.11 or later"):
        runpy.run_path(LAUNCHER)


def test_an_unknown_command_lists_the_known_ones():
    ran = subprocess.run([sys.executable, LAUNCHER, "reply"], capture_output=True, text=True)
    assert ran.returncode == 2 and "replay" in ran.stderr
