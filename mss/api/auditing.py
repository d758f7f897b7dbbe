"""Audit a stored replay."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, fields

import pandas as pd

from mss.audit import Finding, audit
from mss.market.errors import StoreError
from mss.market.results import RunResult
from mss.store import StoredReplay
from mss.store.earlier import OWN_OUTAGE_RULES, SCARCITY_RULES


def findings(
    stored: StoredReplay, progress: Callable[[int, int, str], None] | None = None
) -> pd.DataFrame:
    total = stored.run_count()

    def runs() -> Iterator[RunResult]:
        for done, result in enumerate(stored.runs()):
            if progress:
                progress(done, total, f"auditing run {result.number}")
            yield result

    try:
        found = audit(
            stored.case,
            runs(),
            stored.settled_day,
            corrected=stored.rules >= SCARCITY_RULES,
            refunds_outages=stored.rules < OWN_OUTAGE_RULES,
        )
        rows = [astuple(finding) for finding in found]
    except (LookupError, ValueError) as error:
        problem = f"its rows do not fit its case ({error})"
        raise StoreError(f"The replay is damaged: {problem}. Use --replace.") from error
    frame = pd.DataFrame(rows, columns=[field.name for field in fields(Finding)])
    frame = frame.astype({"run": "Int64", "occurrences": "int64"})
    minutes = frame.interval_start.astype("Int64")
    return frame.assign(interval_start=pd.to_datetime(minutes, unit="m", utc=True).dt.as_unit("us"))
