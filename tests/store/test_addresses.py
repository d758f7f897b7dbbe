"""Naming a database, and keeping its password to ourselves."""

import socket
import sys
import traceback
from pathlib import Path, PureWindowsPath
from urllib.parse import quote

import pytest
from sqlalchemy import make_url

from mss.market.errors import InputError, MssError, StoreError
from mss.store import Database
from mss.store.backends.sqlite_file import file_uri
from tests.store.example import CASE, fill

pytestmark = pytest.mark.from_scratch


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


def test_libpqs_forms_of_address(postgres_db, closed_port, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url = make_url(postgres_db)
    login = postgres_db.rpartition("@")[0] + "@"
    keywords = f"host={url.host} port={url.port} user={url.username} dbname={url.database}"
    with Database(postgres_db) as db:
        db.begin_replay("a", CASE)
        folder = db.query("SELECT current_setting('unix_socket_directories') AS at")["at"][0]
    addresses = [
        keywords + f" password='{url.password}'" * bool(url.password),
        f"{login}127.0.0.1:{closed_port},{url.host}:{url.port}/{url.database}",
    ]
    if Path(folder, f".s.PGSQL.{url.port}").exists():
        addresses.append(f"{login}{quote(folder, safe='')}:{url.port}/{url.database}")
        addresses.append(f"{login}/{url.database}?host={folder}&port={url.port}")
    for address in addresses:
        with Database(address, create=False) as db, Database(db.url, create=False) as again:
            assert again.query("SELECT replay FROM replays").replay.tolist() == ["a"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://me:a/b 5%+é%40@db:6432/mss?options=-c%20jit%3Doff",
        "POSTGRES+psycopg2://me:a%2Fb%205%25+é%40@db:6432/mss?options=-c%20jit%3Doff",
        "user=me password='a/b 5%+é@' host=db port=6432 dbname=mss options='-c jit=off'",
    ],
)
def test_every_spelling_gives_the_same_settings(address):
    pytest.importorskip("psycopg", reason="the postgres extra is not installed")
    from mss.store.backends.postgres_address import label_of, settings_of, url_of

    settings = {"user": "me", "password": "a/b 5%+é@", "host": "db", "port": "6432"}
    settings |= {"dbname": "mss", "options": "-c jit=off"}
    assert settings_of(address) == settings == settings_of(url_of(settings))
    assert label_of(settings) == "postgresql://me@db:6432/mss"


def test_a_password_that_is_a_word_of_the_message_does_not_show_by_its_absence(closed_port):
    def message(password):
        with pytest.raises(StoreError) as caught:
            Database(f"postgresql://mss:{password}@127.0.0.1:{closed_port}/mss")
        return str(caught.value)

    assert message("mss") == message("connect") == message("hunter2")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b.db", "file:////server/share/a%20b.db"),
        (r"C:\studies\a#1.db", "file:///C:/studies/a%231.db"),
    ],
)
def test_a_windows_path_gives_a_uri_without_a_host(path, uri):
    assert file_uri(PureWindowsPath(path)) == uri
