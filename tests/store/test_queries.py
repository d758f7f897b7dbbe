"""Users' SQL."""

import pytest

from mss.market.errors import InputError
from tests.store.example import CASE, DAY, MIDNIGHT, fill


def test_no_query_changes_anything(db, tmp_path):
    fill(db.begin_replay("a", CASE))
    for sql in (
        "DELETE FROM mss_ledger",
        "UPDATE mss_ledger SET cents = 0 RETURNING cents",
        "WITH gone AS (DELETE FROM mss_ledger RETURNING 1) SELECT * FROM gone",
        "EXPLAIN ANALYZE DELETE FROM mss_ledger",
        "DROP VIEW charges",
        "CREATE TABLE mine (x INTEGER)",
        "CREATE TEMPORARY TABLE mine (x INTEGER)",
        "SELECT 1; DELETE FROM mss_ledger",
        "SELECT 1; COMMIT; DELETE FROM mss_ledger",
        "EXPLAIN SELECT 1; COMMIT; DELETE FROM mss_ledger",
        "SET TRANSACTION READ WRITE",
        "PRAGMA journal_mode = DELETE",
        f"ATTACH '{tmp_path}/copy.db' AS other",
        f"VACUUM INTO '{tmp_path}/copy.db'",
        "COPY mss_ledger TO STDOUT",
        "",
        "-- nothing",
    ):
        with pytest.raises(InputError, match="read-only"):
            db.query(sql)
    assert len(db.query("SELECT * FROM charges;")) == 9
    assert not (tmp_path / "copy.db").exists()


def test_a_mistake_is_named(db):
    with pytest.raises(InputError, match=r"amuont.*Did you mean 'amount'"):
        db.query("SELECT c.amuont FROM charges c")
    with pytest.raises(InputError, match="Did you mean 'agent_totals'"):
        db.query("SELECT * FROM agent_total")
    with pytest.raises(InputError, match="agent"):
        db.query("SELECT * FROM charges WHERE agent = :agent", {"other": 1})
    with pytest.raises(InputError, match="not text"):
        db.query("SELECT '\udcff'")


def test_text_without_parameters_is_untouched(db):
    assert db.query("SELECT ' :a 100% %s ? ;' AS text").text.tolist() == [" :a 100% %s ? ;"]


def test_parameters_and_amounts(db):
    fill(db.begin_replay("a", CASE))
    found = db.query(
        "SELECT ROUND(SUM(amount), 2) AS paid, COUNT(*) AS lines FROM charges WHERE owner = :owner "
        "AND trading_day = :day AND interval_start > :start AND agent LIKE 'C%'",
        {"owner": "O'Neil; 100%", "day": DAY, "start": MIDNIGHT},
    )
    assert found.to_dict("records") == [{"paid": 2700.0, "lines": 3}]
    assert found.paid.dtype == float


def test_recursive_queries_plans_and_empty_answers(db):
    count = (
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 3) SELECT i FROM n"
    )
    assert db.query(count).i.tolist() == [1, 2, 3]
    assert len(db.query("EXPLAIN SELECT * FROM runs"))
    assert list(db.query("SELECT run, run FROM runs")) == ["run", "run"]


def test_a_colon_in_a_string_or_a_comment_is_no_parameter(db):
    sql = "SELECT ':a 5%' AS text, /* :b */ CAST(:c AS INTEGER) AS number -- :d"
    assert db.query(sql, {"c": 3}).to_numpy().tolist() == [[":a 5%", 3]]
    assert db.query("SELECT 'at :noon' AS text").text[0] == "at :noon"


def test_a_mistyped_name_in_quotes_is_never_summed_as_text(db):
    fill(db.begin_replay("a", CASE))
    with pytest.raises(InputError, match="Did you mean 'amount'"):
        db.query('SELECT sum("amuont") FROM charges')
    assert db.query('SELECT count("amount") AS "a ""b" FROM "charges"').to_dict("list") == {
        'a "b': [9]
    }
