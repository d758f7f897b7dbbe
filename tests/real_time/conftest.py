"""One database for many small replays, since making one takes longer than any of them."""

from itertools import count

import pytest

import mss


@pytest.fixture(scope="session")
def audited(tmp_path_factory):
    """Replays a case, which must pass the audit."""
    db, numbers = tmp_path_factory.mktemp("real-time") / "shared.db", count()

    def replay(market):
        result = mss.replay(market, db=db, name=f"case-{next(numbers)}")
        findings = result.audit()
        assert findings.empty, findings.to_string()
        return result

    return replay
