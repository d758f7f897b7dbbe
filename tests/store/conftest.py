import pytest

from mss.store import Database


@pytest.fixture
def db(any_db):
    with Database(any_db) as database:
        yield database
