"""The manual's files and commands, run as written."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mss.cli import app
from mss.market.errors import MssError
from mss.studies.study_file import read_study
from tests.studies.helpers import study_file

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Gives a command's standard output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MSS_DB", raising=False)

    def command(line):
        result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return command


def test_the_study_files_in_the_manual_are_sound(tmp_path):
    page = (DOCS / "studies.md").read_text(encoding="utf-8")
    texts = re.findall(r"```toml\n(.*?)```", page, re.S)
    assert [len(read_study(study_file(tmp_path, text)).members) for text in texts] == [12, 2]


def test_the_commands_print_data_and_fail_with_their_members(run, tmp_path):
    lines = run("mss incentives four-hours --agent LATE --format csv").splitlines()
    assert lines[0].startswith("agent,corrected_at,system,net,change,system_cost,")
    assert lines[2].startswith("LATE,01:00,multi,-4400.0,400.0,20600.0,")

    drawn = 'case = "flexible-ramp"\nmonte_carlo = {draws = 2, until = "00:05", from = "00:00"}'
    study_file(tmp_path, drawn + '\ngrid.renewable_mode = ["regulated"]', "drawn")
    assert "Means of 2 draws" in run("mss sweep drawn.toml")

    study_file(tmp_path, 'case = "flexible-ramp"\ngrid.design = ["day-ahead", "on-update"]')
    with pytest.warns(UserWarning), pytest.raises(MssError, match="1 of 2 members failed"):
        run("mss sweep study.toml")
