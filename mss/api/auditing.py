"""Audit a stored replay."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, fields
from datetime import date
from itertools import count
from typing import TYPE_CHECKING

from mss.audit import Continuity, Finding, audit, audit_published
from mss.audit.unchecked import unchecked
from mss.market.blocks import Block
from mss.market.errors import MssWarning, StoreError
from mss.market.results import RunResult
from mss.market.settled import SettledDay
from mss.store import StoredReplay
from mss.studies.runner import Runner

if TYPE_CHECKING:
    import pandas as pd


def findings(stored: StoredReplay, runner: Runner) -> "pd.DataFrame":
    return as_frame(broken_rules(stored, runner))


def broken_rules(stored: StoredReplay, runner: Runner) -> list[Finding]:
    """Without pandas, which takes longer to load than a small replay does to check."""
    case, blocks, progress = stored.case, stored.blocks(), runner.progress
    for text in unchecked(case):
        warnings.warn(text, MssWarning, stacklevel=4)
    continuity = Continuity(case)
    unfollowed = deque(() if case.is_published else case.trading_days())

    def settled(day: date) -> SettledDay:
        """Continuity takes the days in order, so one that is read in its turn is read only once."""
        found = stored.settled_day(day)
        if unfollowed and unfollowed[0] == day:
            continuity.add(unfollowed.popleft(), found)
        return found

    if runner.works_alone(len(blocks), threads=1):
        done, total = count(), stored.run_count()

        def tell(number: int) -> None:
            if progress:
                progress(next(done), total, f"auditing run {number}")

        found = [_of_block(stored, block, settled, tell) for block in blocks]
    else:
        from mss.studies.blocks import for_each

        found, failures = for_each(_of_block, stored, blocks, runner)
        if failures:
            raise StoreError("\n".join(failures.values()))
    with _misfits_as_damage():
        while unfollowed:
            settled(unfollowed[0])
    return [finding for each in (*found, continuity.found) for finding in each]


def as_frame(found: list[Finding]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(map(astuple, found), columns=[field.name for field in fields(Finding)])
    frame = frame.astype({"run": "Int64", "occurrences": "int64"})
    minutes = frame.interval_start.astype("Int64")
    return frame.assign(interval_start=pd.to_datetime(minutes, unit="m", utc=True).dt.as_unit("us"))


def _of_block(
    stored: StoredReplay,
    block: Block,
    settled: Callable[[date], SettledDay] | None = None,
    tell: Callable[[int], None] = lambda _: None,
) -> list[Finding]:
    def runs() -> Iterator[RunResult]:
        for result in stored.runs_in(block.run_numbers):
            tell(result.number)
            yield result

    check = audit_published if block.whole.is_published else audit
    with _misfits_as_damage():
        return list(check(block, runs(), settled or stored.settled_day))


@contextmanager
def _misfits_as_damage() -> Iterator[None]:
    try:
        yield
    except (LookupError, ValueError) as error:
        problem = f"its rows do not fit its case ({error})"
        raise StoreError(f"The replay is damaged: {problem}. Use --replace.") from error
