"""Fresh databases. PostgreSQL ones are made on the server that MSS_TEST_POSTGRES names."""

import gc
import os
import sqlite3
import uuid
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import pytest
from sqlalchemy import NullPool, create_engine, make_url

import mss
from mss.store import Database
from mss.store.backends import backend_for
from mss.store.revisions import migrate
from tests import commands

# Thousands of tests leave a large heap, which the collector would otherwise walk again and again.
gc.set_threshold(50_000, 20, 20)


class _CompiledSql(dict):
    """SQLAlchemy's cache of statements, by the name of the dialect and not by each engine's own."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


_COMPILED_SQL = _CompiledSql()


@pytest.fixture(scope="session")
def _sqlite_template(tmp_path_factory):
    Database(path := tmp_path_factory.mktemp("template") / "template.db").close()
    return path


@pytest.fixture(autouse=True)
def _shortcuts(request, _sqlite_template):
    """A new SQLite file is a copy of the template, and all engines share their compiled SQL."""

    def copy_or_migrate(backend, progress=None):
        if backend.engine.name == "sqlite":
            with closing(backend.engine.raw_connection()) as pooled:
                new = pooled.driver_connection
                if not new.execute("SELECT 1 FROM sqlite_master").fetchall():
                    with closing(sqlite3.connect(_sqlite_template)) as template:
                        return template.backup(new)
        return migrate(backend, progress)

    def sharing_backend(target, create):
        backend = backend_for(target, create=create)
        backend.engine.update_execution_options(compiled_cache=_COMPILED_SQL)
        return backend

    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("from_scratch"):
            patch.setattr("mss.store.database.migrate", copy_or_migrate)
            patch.setattr("mss.store.database.backend_for", sharing_backend)
        yield


@pytest.fixture(scope="session", autouse=True)
def _one_core():
    """Starting a worker takes longer than most studies. The tests of workers ask for two."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mss.studies.runner.cores", lambda: 1)
        yield


@contextmanager
def _postgres_copy(template):
    """The URL of a copy of the database of that name, which is dropped afterwards."""
    if not (server := os.environ.get("MSS_TEST_POSTGRES")):
        pytest.skip("set MSS_TEST_POSTGRES to the URL of a PostgreSQL server")
    pytest.importorskip("psycopg", reason="the postgres extra is not installed")
    url = make_url(server).set(drivername="postgresql")
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT", poolclass=NullPool
    )
    name = f"mss_test_{uuid.uuid4().hex}"
    with engine.connect() as admin:
        admin.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {template}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        with engine.connect() as admin:
            admin.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def _postgres_template():
    with _postgres_copy("template0") as url:
        Database(url).close()
        yield make_url(url).database


@pytest.fixture
def postgres_db(request):
    """The URL of a database with no replays. In a test marked `from_scratch` it has no tables."""
    from_scratch = request.node.get_closest_marker("from_scratch")
    template = "template0" if from_scratch else request.getfixturevalue("_postgres_template")
    with _postgres_copy(template) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def any_db(request, tmp_path):
    """As text: the path of a SQLite file that does not exist yet, then `postgres_db`."""
    if request.param == "sqlite":
        return str(tmp_path / "test.db")
    return request.getfixturevalue("postgres_db")


def _replayed_once(case, tmp_path_factory):
    """Its database. The processes of pytest-xdist share it, and resume each other's replay."""
    folder = tmp_path_factory.getbasetemp()
    path = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / f"{case}.db"
    mss.replay(case, db=path)
    return path


@pytest.fixture(scope="session")
def three_zones(tmp_path_factory):
    """The bundled case with a network, to read."""
    return mss.open_replay(db=_replayed_once("three-zones", tmp_path_factory))


@pytest.fixture(scope="session")
def _two_pv_file(tmp_path_factory):
    return _replayed_once("two-pv", tmp_path_factory)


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


@pytest.fixture(params=["builtin", "highs", "gurobi"])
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
