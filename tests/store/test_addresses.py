"""Naming a database, and keeping its password to ourselves."""

import socket
import sys
import traceback

import pytest
from sqlalchemy import make_url

from mss.market.errors import InputError, MssError, StoreError
from mss.store import Database
from tests.store.example import CASE, fill


@pytest.fixture
def closed_port():
    """A loopback port that this test holds, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_the_default_is_the_environment_and_then_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MSS_DB", "sqlite:///study.db")
    with Database() as db:
        assert db.label == str(tmp_path / "study.db")
    monkeypatch.delenv("MSS_DB")
    with Database() as db:
        assert db.label == str(tmp_path / "mss.db")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mss.db", "study.db"]


def test_a_path_is_taken_as_typed(tmp_path):
    path = tmp_path / "100%20 año #1 @home.db"
    with Database(path) as db, Database(db.url, create=False) as again:
        db.begin_replay("a", CASE)
        assert again.query("SELECT replay FROM replays").replay.tolist() == ["a"]
    assert list(tmp_path.iterdir()) == [path]


def test_what_cannot_be_a_database_is_refused_and_nothing_is_made(tmp_path):
    for target, create, message in (
        (tmp_path / "a.db", False, "no database at"),
        (tmp_path / "missing" / "a.db", True, "no folder"),
        (tmp_path, True, "not a file"),
        (tmp_path / ("a" * 300), True, "cannot be opened"),
        (":memory:", True, "in memory"),
        ("sqlite://", True, "in memory"),
        ("sqlite://a.db", True, "only a path"),
    ):
        with pytest.raises(InputError, match=message):
            Database(target, create=create)
    assert not list(tmp_path.iterdir())


def test_a_missing_driver_is_named(monkeypatch, closed_port):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "mss.store.backends.postgres", raising=False)
    with pytest.raises(InputError, match="needs the psycopg driver"):
        Database(f"postgresql://127.0.0.1:{closed_port}/mss")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:{secret}@127.0.0.1:{port}/mss",
        "postgres://me@127.0.0.1:{port}/mss?password={secret}&sslpassword={secret}",
        "postgresql://me:{secret}@127.0.0.1:{port}/mss?unknown=1",
        "postgresql://me:a@{secret}@127.0.0.1:{port}/mss",
        "postgresql://127.0.0.1:{port}/mss?password=a@{secret}",
        "postgresql://me:{secret}/mss",
        "postgresql:/me:{secret}@127.0.0.1:{port}/mss",
        "me:{secret}@127.0.0.1:{port}/mss",
        "mysql://me:{secret}@127.0.0.1:{port}/mss",
        "host=127.0.0.1 port={port} password={secret}",
    ],
)
def test_no_error_holds_a_password(url, closed_port, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    secret = "hunter2"
    with pytest.raises(MssError) as caught:
        Database(url.format(secret=secret, port=closed_port))
    assert secret not in "".join(traceback.format_exception(caught.value)) + caplog.text
    assert not list(tmp_path.iterdir())


def test_an_absent_server_or_database_is_named(postgres_db, closed_port):
    url = make_url(postgres_db)
    for absent in (url.set(host="127.0.0.1", port=closed_port), url.set(database="mss_absent")):
        with pytest.raises(StoreError, match="Could not connect to postgresql://"):
            Database(absent.render_as_string(hide_password=False))


def test_a_password_reaches_only_the_url_for_workers(postgres_db):
    url = make_url(postgres_db)
    secret = url.password or "hunter2"
    url = url.set(password=secret).update_query_dict({"sslpassword": "hunter3"})
    with Database(url.render_as_string(hide_password=False)) as db:
        replay = fill(db.begin_replay("a", CASE))
        assert make_url(db.url).password == secret
        assert make_url(db.label).password is None
        assert "hunter" not in f"{db!r} {db.label} {replay!r} {replay.view('replays').to_csv()}"
