"""Fresh databases. PostgreSQL ones are made on the server that MSS_TEST_POSTGRES names."""

import gc
import os
import sqlite3
import uuid
from contextlib import closing
from functools import partial
from pathlib import Path

import jinja2
import pytest
from sqlalchemy import NullPool, create_engine, make_url

import mss
from mss.store import Database
from mss.store.revisions import migrate
from tests import commands

# Thousands of tests leave a large heap, which the collector would otherwise walk again and again.
gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def _views_compiled_once():
    """Compiling the migrations' templates is most of the time that a new database takes."""
    compile_template, compiled = jinja2.Environment.compile, {}

    def remembered(environment, source, *arguments):
        if "CREATE" not in source:
            return compile_template(environment, source, *arguments)
        if source not in compiled:
            compiled[source] = compile_template(environment, source, *arguments)
        return compiled[source]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jinja2.Environment, "compile", remembered)
        yield


@pytest.fixture(scope="session")
def _empty_file(tmp_path_factory):
    Database(path := tmp_path_factory.mktemp("empty") / "empty.db").close()
    return path


@pytest.fixture(autouse=True)
def _new_files_copied(request, _empty_file):
    """Migrating a new SQLite file takes longer than most replays. The store's own tests do it."""

    def copy_or_migrate(backend, progress=None):
        if backend.engine.name == "sqlite":
            with closing(backend.engine.raw_connection()) as pooled:
                new = pooled.driver_connection
                if not new.execute("SELECT 1 FROM sqlite_master").fetchall():
                    with closing(sqlite3.connect(_empty_file)) as empty:
                        return empty.backup(new)
        return migrate(backend, progress)

    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name != "store":
            patch.setattr("mss.store.database.migrate", copy_or_migrate)
        yield


@pytest.fixture
def postgres_db():
    """The URL of an empty database, which is dropped afterwards."""
    if not (server := os.environ.get("MSS_TEST_POSTGRES")):
        pytest.skip("set MSS_TEST_POSTGRES to the URL of a PostgreSQL server")
    pytest.importorskip("psycopg", reason="the postgres extra is not installed")
    url = make_url(server).set(drivername="postgresql")
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT", poolclass=NullPool
    )
    name = f"mss_test_{uuid.uuid4().hex}"
    with engine.connect() as admin:
        admin.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE template0")
    yield url.set(database=name).render_as_string(hide_password=False)
    with engine.connect() as admin:
        admin.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgres"])
def any_db(request, tmp_path):
    """As text: the path of a SQLite file that does not exist yet, then `postgres_db`."""
    if request.param == "sqlite":
        return str(tmp_path / "test.db")
    return request.getfixturevalue("postgres_db")


@pytest.fixture(scope="session")
def _two_pv_file(tmp_path_factory):
    """Replayed once, however many processes pytest-xdist starts."""
    folder = tmp_path_factory.getbasetemp()
    path = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "two-pv.db"
    mss.replay("two-pv", db=path)
    return path


@pytest.fixture(scope="session")
def two_pv(_two_pv_file):
    """The published case, to read."""
    return mss.open_replay("two-pv", db=_two_pv_file)


@pytest.fixture
def two_pv_db(_two_pv_file, tmp_path):
    """As text: the path of a copy of that database, to write to."""
    path = tmp_path / "two-pv.db"
    with closing(sqlite3.connect(_two_pv_file)) as source, closing(sqlite3.connect(path)) as copy:
        source.backup(copy)
    return str(path)


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy", reason="the gurobi extra is not installed")
    return request.param


@pytest.fixture(scope="session")
def public_data():
    if not (folder := os.environ.get("MSS_PUBLIC_DATA")):
        pytest.skip("set MSS_PUBLIC_DATA to the folder that holds the public data")
    return Path(folder)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The `mss` command, in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MSS_DB", raising=False)
    return partial(commands.run, capsys)
