"""Correct replays pass, and `mss audit` says so by its exit status."""

import json

import pytest
from typer.testing import CliRunner

import mss
from mss.cli.app import app
from tests.audit.conftest import busy_market
from tests.audit.test_schedules import header


def test_a_correct_replay_passes_on_either_database(any_db):
    assert mss.replay(busy_market(), db=any_db).audit().empty


def test_the_published_case_passes(two_pv):
    assert two_pv.audit().empty


@pytest.mark.parametrize("rule", ["aic", "aic-all", "elmp", "chp", "ontario-12x", "ontario-mio"])
def test_a_repriced_replay_passes(corrupted, rule):
    assert mss.reprice(db=corrupted(), pricing=rule).audit().empty


def test_the_command_exits_with_one_only_on_findings(corrupted):
    def audit(db, *options):
        return CliRunner().invoke(app, ["audit", "--db", db, *options])

    passed, data = audit(corrupted()), audit(corrupted(), "--format", "json")
    assert (passed.exit_code, data.exit_code, json.loads(data.stdout)) == (0, 0, [])
    assert "passes" in passed.stdout

    broken = corrupted(header(4, "plan_cost = plan_cost + 3"))
    failed, data = audit(broken), audit(broken, "--format", "json")
    assert (failed.exit_code, data.exit_code) == (1, 1)
    assert "$3 from the offered cost" in failed.stdout
    assert [(row["check"], row["run"]) for row in json.loads(data.stdout)] == [("plan_cost", 4)]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE mss_replay SET complete = 0", "unfinished"),
        ("UPDATE mss_agent_step SET mw = NULL WHERE agent = 2 AND step = 1", "damaged"),
        ("DELETE FROM mss_agent_total WHERE agent = 2", "damaged"),
        ("DELETE FROM mss_day", "damaged"),
        ("DELETE FROM mss_run", "damaged"),
        ("UPDATE mss_ledger SET step = step + 100", "damaged"),
        ("UPDATE mss_posting SET charge_type = 'bonus' WHERE charge_type = 'energy'", "damaged"),
        ("UPDATE mss_run SET process = 'other' WHERE number = 3", "damaged"),
    ],
)
def test_a_replay_that_cannot_be_read_is_an_error_and_no_pass(corrupted, statement, message):
    with pytest.raises(mss.MssError, match=message):
        mss.open_replay("test", db=corrupted(statement)).audit()
