"""Deleting and renaming, on both databases."""

import io

import pytest
from sqlalchemy import func, select

import mss
from mss.store import Database, housekeeping, schema
from tests.studies.helpers import study_file

VARIANTS = ["a/EARLY@00:00", "a/EARLY@03:00"]


def names(db):
    return sorted(mss.sql("SELECT replay FROM replays", db=db).replay)


def row_counts(db):
    with Database(db) as database, database._backend.reading() as connection:
        count = select(func.count()).select_from
        return {
            name: connection.scalar(count(each)) for name, each in schema.metadata.tables.items()
        }


def with_variants(db):
    at = ["00:00", "03:00"]
    return mss.incentives("four-hours", agent="EARLY", at=at, db=db, name="a", workers=1)


def test_a_replay_goes_with_its_variants_and_leaves_no_row(any_db):
    kept = mss.replay("four-hours", db=any_db, name="a/kept")
    before, charges = row_counts(any_db), kept.charges
    with_variants(any_db)
    assert mss.delete("a", db=any_db).name.tolist() == ["a", *VARIANTS]
    assert row_counts(any_db) == before and kept.view("charges").equals(charges)


def test_a_variant_can_go_alone_and_be_made_again(any_db):
    curve = with_variants(any_db)
    mss.delete(VARIANTS[0], db=any_db)
    assert "00:00" not in set(mss.sql("SELECT * FROM incentives", db=any_db).corrected_at)
    assert with_variants(any_db).equals(curve)


def test_a_renamed_replay_keeps_its_variants_and_what_was_repriced_from_it(any_db):
    curve = with_variants(any_db)
    repriced = mss.reprice("a", pricing="aic", db=any_db)
    mss.rename("a", "Łódź'; --", db=any_db)
    assert names(any_db) == [
        "a-aic",
        *(name.replace("a", "Łódź'; --") for name in ["a", *VARIANTS]),
    ]
    assert repriced.view("replays").source[0] == "Łódź'; --"
    assert len(mss.open_replay("Łódź'; --", db=any_db).view("incentives")) >= len(curve)
    mss.delete("Łódź'; --", db=any_db)
    assert names(any_db) == ["a-aic"] and repriced.audit().empty


def test_a_study_is_renamed_and_deleted_with_its_members(any_db, tmp_path):
    empty = row_counts(any_db)
    study = study_file(tmp_path, 'case = "four-hours"\ngrid.pricing = ["lmp", "aic"]')
    mss.sweep(study, db=any_db, name="s", workers=1)
    mss.rename("s", "t", db=any_db)
    assert names(any_db) == ["t/pricing=aic", "t/pricing=lmp"]
    assert set(mss.sql("SELECT study FROM sweeps", db=any_db).study) == {"t"}
    assert mss.delete("t", db=any_db).kind.tolist() == ["study", "member", "member"]
    assert row_counts(any_db) == empty


def test_it_is_all_or_nothing(any_db, monkeypatch):
    with_variants(any_db)
    mss.replay("four-hours", db=any_db, name="b/EARLY@03:00")
    before, stored = row_counts(any_db), names(any_db)
    with pytest.raises(mss.InputError, match="no replay or study named 'c'"):
        mss.delete("a", "c", db=any_db)
    with pytest.raises(mss.InputError, match="'b/EARLY@03:00' is taken"):
        mss.rename("a", "b", db=any_db)
    remove, removed = housekeeping.remove_replay, []

    def until_interrupted(*arguments):
        removed.append(remove(*arguments))
        if len(removed) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(housekeeping, "remove_replay", until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        mss.delete("a", db=any_db)
    assert (row_counts(any_db), names(any_db)) == (before, stored)


@pytest.mark.parametrize(
    ("flags", "answer", "status"), [([], "n\n", 1), ([], "", 2), ([], "y\n", 0), (["--yes"], "", 0)]
)
def test_the_command_asks_first(run, monkeypatch, flags, answer, status):
    mss.replay("four-hours")
    assert run("rename", "four-hours", "a").status == 0
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    assert run("delete", "a", *flags).status == status
    assert names(None) == ["a"] * bool(status)
