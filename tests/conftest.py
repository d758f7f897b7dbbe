"""Fresh databases. PostgreSQL ones are made on the server that MSS_TEST_POSTGRES names."""

import os
import uuid

import pytest
from sqlalchemy import NullPool, create_engine, make_url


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
