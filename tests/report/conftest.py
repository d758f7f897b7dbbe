import pytest

import mss
from tests.report import cases


@pytest.fixture(scope="session")
def report_db(tmp_path_factory):
    return tmp_path_factory.mktemp("report") / "report.db"


@pytest.fixture(scope="session")
def four_hours(report_db):
    """Its figures are worked out by hand in docs/settlement.md."""
    return mss.replay("four-hours", db=report_db)


@pytest.fixture(scope="session")
def triangle(report_db):
    return mss.replay(cases.triangle(), db=report_db)
