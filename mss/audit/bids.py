"""Virtual bids and strategies' offers: what may be bid, when, and the run that must follow."""

from collections.abc import Sequence

import numpy as np

from mss.audit.findings import TOLERANCE_MW, TOTAL_DOLLARS, Notes
from mss.audit.offer_history import OfferHistory
from mss.audit.stack import Runs
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import NEVER
from mss.market.noise import NOISE_DOLLARS
from mss.market.resources import Storage, Unit, Virtual
from mss.market.results import Run, RunResult


def most_virtual_mw(runs: Runs) -> Floats:
    """[agent, interval]: the most that a run may see of each. Infinite for one that is physical."""
    case, windows, starts = runs.parameters.case, runs.windows, runs.windows.starts
    is_open = np.zeros(len(windows), dtype=bool)
    if runs.kind == "day-ahead":
        is_open = starts < windows.spread(
            [case.day_span(r.run.trading_day)[1] for r in runs.results]
        )
    mw = np.where(case.rows.mask("physical")[:, None] | is_open, np.inf, 0)
    for virtual in case.virtuals:
        row = case.agent_index[virtual.name]
        mw[row, (starts < virtual.start) | (starts >= (virtual.end or NEVER))] = 0
        for window, result in enumerate(runs.results if virtual.strategy else ()):
            if result.bids:
                own = mw[row, windows.span(window)]
                np.fmin(own, result.bids.up_to_mw[list(case.bidders).index(row), 0], out=own)
    return mw


def virtuals_cleared(result: RunResult) -> bool:
    rows, mw = result.schedule.rows, result.schedule.mw
    return len(rows.among("physical")) < len(rows) and bool(mw[~rows.mask("physical")].any())


def check_residual(notes: Notes, result: RunResult, last: RunResult | None) -> None:
    """A run in which virtual bids cleared is followed at once by a commitment without them."""
    if last is None or not virtuals_cleared(last):
        return
    run, before = result.run, last.run
    if (run.decided_at, run.grid, result.outcome.commitment) != (
        before.decided_at,
        before.grid,
        "solved",
    ):
        notes.add(
            "residual", "virtual bids cleared in the run before, and it does not commit again"
        )


def check_bids(
    notes: Notes, case: Case, result: RunResult, book: OfferHistory, at_once: Sequence[Run]
) -> None:
    """`at_once` has the earlier runs of the same instant."""
    if (bids := result.bids) is None:
        return
    run = result.run
    before = book.known(run.grid, run.decided_at, result.number - 1)
    locked = np.zeros(len(run.grid), dtype=bool)
    for earlier in at_once if run.kind != "day-ahead" else ():
        locked |= (earlier.grid.start <= run.grid.starts) & (run.grid.starts < earlier.grid.end)
    for bidder, row in enumerate(case.bidders):
        agent, price, to_mw = case.agents[row], bids.price[bidder], bids.up_to_mw[bidder]
        own, change = case.index_in_kind[agent.name], np.abs(price[0] - before.flat_price[row])
        wrong = np.zeros(len(run.grid), dtype=bool)
        if isinstance(agent, Unit):
            falls = (np.diff(price, axis=0) < -NOISE_DOLLARS) & (to_mw[:-1] > agent.pmin_mw)
            wrong = falls.any(axis=0) | (np.abs(to_mw[-1] - agent.pmax_mw) > TOLERANCE_MW)
            edges_mw = before.edges_mw[own]
            was = (
                np.diff(np.minimum(edges_mw, to_mw[:, None]), axis=1) * before.step_price[own]
            ).sum(axis=1)
            now = np.cumsum(np.diff(to_mw, axis=0, prepend=0) * price, axis=0)
            change = np.abs(now - was).max(axis=0)
        elif isinstance(agent, Storage):
            wrong = bids.charge_price[bidder] > price[0]
            change += np.abs(bids.charge_price[bidder] - before.charge_price[own])
        elif isinstance(agent, Virtual):
            wrong = (to_mw[0] < 0) | (to_mw[0] > agent.mw + TOLERANCE_MW)
        notes.never(
            "bid", "its strategy's offer is not one that it may make", [agent.name], [wrong]
        )
        problem = "its offer changed between two runs of one instant"
        notes.never("bid", problem, [agent.name], [locked & (change > TOTAL_DOLLARS)])
