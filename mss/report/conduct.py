"""For `explain`: the positions, deviations, offers and bids behind an agent's ledger lines."""

import numpy as np
import pandas as pd

from mss.market.arrays import Bools, Ints
from mss.market.clock import NEVER, Grid
from mss.market.fleet import fleet_of
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.offers import offer_history, offers_on
from mss.market.results import Bids
from mss.report.reader import ReplayReader, to_minutes
from mss.sequence.carryover import MinimumRuns
from mss.sequence.plan import initial_state

SETTLEMENT = ["trading_day", "settlement"]


def positions_mw(
    replay: ReplayReader, own: dict[str, str], rows: pd.DataFrame, delivered: pd.DataFrame
) -> pd.Series:
    """The MW that each line's settlement left the agent with. `own` filters views to it.

    They come from the schedules, because pooled settlements interleave, and so the ledger's
    quantities cannot simply be summed in order.
    """
    energy = replay.view("schedules", **own).merge(
        replay.runs.loc[replay.runs.kind != "dispatch", ["run", "settlement", "settles_until"]]
    )
    energy = energy[energy.interval_start < energy.settles_until]
    wanted = rows[[*SETTLEMENT, "product", "interval_start"]].reset_index()
    # The ledger is on the finest grid, so repeat each of a run's intervals for those within it.
    starts = np.unique(to_minutes(wanted.interval_start))
    begins = to_minutes(energy.interval_start)
    first, last = np.searchsorted(starts, [begins, begins + energy.minutes.to_numpy()])
    fine = energy.loc[energy.index.repeat(last - first)]
    inner = np.repeat(first, last - first) + fine.groupby(level=0).cumcount().to_numpy()
    fine = fine.assign(held_at=pd.to_datetime(starts[inner], unit="m", utc=True).as_unit("us"))
    fine = fine.drop_duplicates([*SETTLEMENT, "held_at"], keep="last")
    awards = replay.view("reserve_awards", **own)[["run", "interval_start", "product", "mw"]]
    planned = pd.concat([fine.assign(product="energy"), fine.drop(columns="mw").merge(awards)])
    planned["interval_start"] = planned.held_at
    held = pd.concat([planned, delivered.assign(settlement="RT")])
    found = wanted.merge(held[[*wanted.columns.drop("index"), "mw"]], "left")
    return found.set_index("index").mw.fillna(0.0)


def own_deviations(
    replay: ReplayReader, unit: str, costs: pd.DataFrame, trades: pd.DataFrame
) -> pd.DataFrame:
    """The rows of `shortfalls` in which a unit deviated, with the cause and what it delivered.

    `trades` are its energy lines.
    """
    rows = costs[(costs.own_loss.round(2) != 0) | (costs.own_mwh != 0)]
    if rows.empty:
        return rows
    record = replay.case.units[replay.case.index_in_kind[unit]]
    delivered = replay.view("delivered", agent=unit).rename(columns={"mw": "delivered_mw"})
    low = delivered.delivered_mw.clip(lower=0) < delivered.instructed_mw
    limited = delivered.available_mw < record.pmax_mw
    # A unit that is ramping back up is recovering from the later of a low meter and an outage.
    delivered["lags"] = (low & ~limited).astype(float).where(low | limited).ffill() == 1
    keys = [*SETTLEMENT, "interval_start"]
    rows = rows.merge(
        delivered[["interval_start", "available_mw", "instructed_mw", "delivered_mw", "lags"]]
    )
    rows = rows.merge(trades[[*keys, "mwh", "price"]], "left", keys)
    off_mw = (rows.delivered_mw - rows.instructed_mw) * (rows.settlement == "RT")
    out = rows.own_mwh > (-off_mw).clip(lower=0) * rows.minutes / 60 + NOISE_MW
    causes = {
        "self-schedule": record.self_schedule_mw is not None,
        "outage without notice": out & _just_learnt(replay, unit, to_minutes(rows.interval_start)),
        "ramping from a low meter": out & rows.lags,
        "outage": out,
        "station service": (off_mw < 0) & (rows.instructed_mw < NOISE_MW),
        "below instruction": off_mw < 0,
        "above instruction": off_mw > 0,
        "sold, not delivered": rows.mwh > 0,
        "budget bought back": any(
            each.per == "day" and unit in each.agents for each in replay.case.constraints
        ),
        "raised offer": any(offer.agent == unit for offer in replay.case.offers)
        or bool(record.fuel or record.strategy),
    }
    conditions = [np.broadcast_to(holds, len(rows)) for holds in causes.values()]
    return rows.assign(cause=np.select(conditions, list(causes), "outage"))


def _just_learnt(replay: ReplayReader, unit: str, starts: Ints) -> Bools:
    """Which intervals meet an outage that has been known for less than a day-ahead step."""
    step, found = replay.case.day_ahead_minutes, np.zeros(len(starts), bool)
    for outage in replay.case.outages_of["unit"]:
        if outage.agent == unit:
            since = starts - outage.known_at
            found |= (since >= 0) & (since < step) & (outage.start < starts + step)
    return found


def revised_offers(replay: ReplayReader, unit: str, day: dict[str, str]) -> pd.DataFrame:
    """The intervals in which it produced, and its final offer was not the one it was committed on.

    Prices are the mean $/MWh of that output, no-load cost aside.
    """
    case, row = replay.case, replay.case.index_in_kind[unit]
    position = case.agent_index[unit]
    has_strategy = position in case.bidders
    if case.agents[position].kind != "unit" or not (
        case.offers or case.fuel_prices or has_strategy
    ):
        return pd.DataFrame()
    runs = replay.runs.set_index("run")
    on = replay.view("schedules", agent=unit).query("committed")
    on_from, decided_at = to_minutes(on.interval_start), to_minutes(runs.decided_at[on.run])
    on_until = on_from + on.minutes.to_numpy()
    cleared_at = runs[runs.kind == "day-ahead"].set_index("trading_day").decided_at
    minimum_runs = MinimumRuns(fleet_of(case).min_up_minutes[[row]])
    initial = initial_state(case)
    found, was_on = [], (initial.on | initial.undecided)[[row]]
    for trading_day, rows in replay.view("delivered", agent=unit).groupby("trading_day"):
        starts = to_minutes(rows.interval_start)
        grid = Grid((*starts.tolist(), int(starts[-1] + rows.minutes.iloc[-1])))
        later = (decided_at >= to_minutes(cleared_at[[trading_day]])) & (on_from < grid.end)
        covers = (on_from[later] <= starts[:, None]) & (starts[:, None] < on_until[later])
        at = np.where(covers, decided_at[later], NEVER).min(axis=1, initial=NEVER)
        is_on = rows.committed.to_numpy()[None]
        at, was_on = minimum_runs.backdated(at[None], is_on, was_on, grid)[0], is_on[:, -1]
        if day and str(trading_day) != day["trading_day"]:
            continue
        mw = np.zeros((len(case.units), len(grid)))
        mw[row] = np.minimum(rows.mw, rows.instructed_mw).clip(lower=0)
        made = _bids_for(replay, grid) if has_strategy else []
        price = {
            known: offers.energy_cost_per_h(mw)[row] / mw[row].clip(NOISE_MW)
            for known, offers in offer_history(case, grid, sorted({*at.tolist(), NEVER}), made)
        }
        committed = np.array([price[known][t] for t, known in enumerate(at.tolist())])
        rows = rows.assign(committed_offer=committed, final_offer=price[NEVER], mw=mw[row])
        rows["committed_at"] = pd.to_datetime(at % NEVER, unit="m", utc=True)
        found.append(rows[np.abs(committed - price[NEVER]) > NOISE_DOLLARS])
    return pd.concat(found)


def _bids_for(replay: ReplayReader, grid: Grid) -> list[Bids]:
    """What strategies offered to the runs that covered any of these intervals."""
    runs = replay.runs
    covers = (to_minutes(runs.window_start) < grid.end) & (to_minutes(runs.window_end) > grid.start)
    results = replay.stored.runs_numbered(runs.run[covers].tolist())
    return [result.bids for result in results if result.bids]


def bids(replay: ReplayReader, load: str, lines: pd.DataFrame) -> list[float]:
    """For each ledger line, the bid that its settlement's last run saw; NaN if it had none."""
    case = replay.case
    row = case.index_in_kind[load]
    runs = replay.runs.assign(at=to_minutes(replay.runs.decided_at))
    known_at = runs[runs.settlement != "RT"].groupby(SETTLEMENT)["at"].max()
    found = []
    for line in lines.assign(begins=to_minutes(lines.interval_start)).itertuples():
        at = min(known_at.get((line.trading_day, line.settlement), NEVER), line.begins)
        bid = offers_on(case, Grid((line.begins, line.begins + 1)), at).load_bid[row, 0]
        found.append(np.nan if bid == case.value_of_lost_load else bid)
    return found
