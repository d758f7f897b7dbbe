"""Audit a stored replay."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import astuple, fields
from itertools import count

import pandas as pd

from mss.audit import Finding, audit, audit_continuity, audit_published
from mss.audit.unchecked import unchecked
from mss.market.blocks import Block
from mss.market.errors import MssWarning, StoreError
from mss.market.results import RunResult
from mss.store import StoredReplay
from mss.studies.blocks import for_each
from mss.studies.runner import Runner


def findings(stored: StoredReplay, runner: Runner) -> pd.DataFrame:
    for text in unchecked(stored.case):
        warnings.warn(text, MssWarning, stacklevel=3)
    blocks, progress = stored.blocks(), runner.progress
    if runner.works_alone(len(blocks), threads=1):
        done, total = count(), stored.run_count()

        def tell(number: int) -> None:
            if progress:
                progress(next(done), total, f"auditing run {number}")

        found = [_of_block(stored, block, tell) for block in blocks]
    else:
        found, failures = for_each(_of_block, stored, blocks, runner)
        if failures:
            raise StoreError("\n".join(failures.values()))
    if not stored.case.is_published:
        found.append(_listed(audit_continuity(stored.case, stored.settled_day)))
    rows = [astuple(finding) for each in found for finding in each]
    frame = pd.DataFrame(rows, columns=[field.name for field in fields(Finding)])
    frame = frame.astype({"run": "Int64", "occurrences": "int64"})
    minutes = frame.interval_start.astype("Int64")
    return frame.assign(interval_start=pd.to_datetime(minutes, unit="m", utc=True).dt.as_unit("us"))


def _of_block(
    stored: StoredReplay, block: Block, tell: Callable[[int], None] = lambda _: None
) -> list[Finding]:
    def runs() -> Iterator[RunResult]:
        for result in stored.runs_in(block.run_numbers):
            tell(result.number)
            yield result

    check = audit_published if block.whole.is_published else audit
    return _listed(check(block, runs(), stored.settled_day))


def _listed(found: Iterator[Finding]) -> list[Finding]:
    try:
        return list(found)
    except (LookupError, ValueError) as error:
        problem = f"its rows do not fit its case ({error})"
        raise StoreError(f"The replay is damaged: {problem}. Use --replace.") from error
