"""What the stored runs show of why a cost arose. Each sentence states only what is in them."""

from copy import deepcopy
from datetime import date

import numpy as np
import pandas as pd

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Minute, to_datetime
from mss.market.fleet import fleet_of
from mss.market.levels import levels_of
from mss.market.noise import NOISE_DOLLARS
from mss.market.offers import offers_of
from mss.market.results import RunResult, Schedule
from mss.report.congestion import limit_names
from mss.report.reader import ReplayReader, to_minutes
from mss.report.scarcity import CAUSES
from mss.report.wording import listed
from mss.store import StoredReplay
from mss.store.lean import LeanReplay

_MOST_NAMED = 2


def costliest_news(replay: ReplayReader, days: pd.DataFrame) -> str | None:
    """The run in which an agent's news cost most, and why. `days` are its `cost_caused` rows."""
    worst = days.loc[days.caused_in_that_run.idxmax()]
    if worst.caused_in_that_run < 0.005:
        return None
    case, agent = replay.case, replay.case.agent_index[worst.agent]
    (result,) = replay.stored.runs_numbered([worst.costliest_run])
    run, now, before = result.run, result.schedule, _plan_before(replay, result)
    short_mw = case.agents[agent].sign * (before.available_mw - now.available_mw)[agent]
    if case.agents[agent].kind == "unit" or case.rows.mask("at_border")[agent]:
        short_mw = (before.mw - now.mw)[agent]
    if case.agents[agent].kind == "storage" and (levels := levels_of(case)).any_inflow:
        water_mw = (before.inflow_mw - now.inflow_mw) * levels.e_out
        short_mw = short_mw + water_mw[case.index_in_kind[worst.agent]]
    price = result.pricing.prices.energy[case.agent_bus[agent]]
    counts = now.grid.starts < (run.settles_until if run.kind == "dispatch" else now.grid.end)
    short_mwh = (short_mw * counts) @ now.grid.hours
    # Quote the dearest interval among those with at least a tenth of its largest shortfall.
    counts &= short_mw >= short_mw[counts].max() - 0.9 * abs(short_mw[counts].max())
    t = int(np.lexsort((short_mw, price.round(2), counts))[-1])
    decided, money = to_datetime(run.decided_at, case.timezone), case.currency.amount
    sentences = [
        f"{worst.agent}'s costliest news, at {money(worst.caused_in_that_run)}, reached the "
        f"{run.process} run of {decided:%H:%M} on {decided.day} {decided:%B}.",
        f"It was {abs(short_mwh):,.1f} MWh {'short' if short_mwh >= 0 else 'long'} of the plan, "
        f"and the price for {_clock(case, now.grid.starts[t])} was {money(price[t])}/MWh.",
    ]
    added_mwh = (now.produced_mw * (now.committed & ~before.committed)) @ now.grid.hours
    if added_mwh.any():
        sentences.append(f"That run committed {_named(case, added_mwh)}.")
    return " ".join([*sentences, *_constraints(case, result, t)])


def _plan_before(replay: ReplayReader, result: RunResult) -> Schedule:
    """The standing plan that a run found, as at the start of each of its intervals."""
    runs, grid = replay.runs, result.run.grid
    start, end = to_minutes(runs.window_start)[:, None], to_minutes(runs.window_end)[:, None]
    number = runs.run.to_numpy()[:, None]
    covers = (start <= grid.starts) & (grid.starts < end) & (number < result.number)
    last = np.where(covers, number, 0).max(axis=0)
    plan = deepcopy(result.schedule)
    for earlier in replay.stored.runs_numbered(np.unique(last[last > 0]).tolist()):
        plan.overwrite(earlier.schedule)
    return plan


def _constraints(case: Case, result: RunResult, t: int) -> list[str]:
    """Why one interval was dear: a slow unit, a limit, or a penalty."""
    run, now, fleet, found = result.run, result.schedule, fleet_of(case), []
    offers, units = offers_of(case, result), case.rows["unit"]
    per_h = offers.energy_cost_per_h(fleet.pmax_mw[:, None]) + offers.no_load_cost
    price = result.marginal.energy[case.agent_bus[units], t]
    margin_per_h = price * fleet.pmax_mw - per_h[:, t]
    idle = ~now.committed[:, t] & (now.available_mw[units, t] >= fleet.pmax_mw)
    too_slow = idle & (fleet.notice_minutes > run.grid.starts[t] - run.decided_at)
    if (margin_per_h * too_slow).max(initial=0) > NOISE_DOLLARS:
        unit = (margin_per_h * too_slow).argmax()
        found.append(
            f"{case.units[unit].name} runs for less, but could not start by then: it needs "
            f"{fleet.notice_minutes[unit] / 60:g} h of notice."
        )
    if len(priced := result.marginal.limits.resampled(np.array([t]))):
        (line,), (contingency,) = limit_names(case, priced.limits[np.argsort(priced.price)[-1:]])
        after = "" if contingency is None else f" against the contingency {contingency}"
        if line in case.line_index:
            found.append(f"The line {line} was full{after}.")
        else:
            limit_price = case.currency.amount(priced.price.max())
            found.append(f"The constraint {line} was binding, at {limit_price}/MWh.")
    for scarce in result.pricing.scarcity:
        if scarce.start == run.grid.starts[t] and scarce.buses:
            found.append(f"A penalty set that price, because of {CAUSES[scarce.cause]}.")
    return found


def largest_day(replay: ReplayReader, days: pd.DataFrame) -> str | None:
    """The day on which a variant moved the cost most. `days` are its `incentive_days` rows."""
    row = days.loc[days.system_cost_change.abs().idxmax()]
    if abs(row.system_cost_change) < 0.5:
        return None
    case, day, money = replay.case, row.trading_day, replay.case.currency.amount
    base_h, base_mwh = _on_and_shed(replay.stored, day)
    on_h, shed_mwh = _on_and_shed(replay.database.open_replay(row.variant), day)
    more_h = (on_h - base_h).round(6)
    changes = [
        f"{case.units[unit].name} ran {_more_or_less(more_h[unit], 'h')}"
        for unit in np.argsort(-np.abs(more_h), kind="stable")[:_MOST_NAMED]
        if more_h[unit]
    ]
    if abs(more := shed_mwh - base_mwh) > 0.05:
        changes.append(f"{_more_or_less(more, 'MWh')} load went unserved")
    return f"The cost moved most on {day.day} {day:%B}, by {money(row.system_cost_change)}" + (
        f", when {listed(changes)}." if changes else "."
    )


def _on_and_shed(stored: StoredReplay, day: date) -> tuple[Floats, float]:
    """Each unit's hours on, and the MWh of load that went unserved."""
    totals = stored.view("agent_totals", trading_day=day, system="two", agent_kind="load")
    if isinstance(stored, LeanReplay):
        return stored.committed_h(day), totals.unserved_mwh.sum()
    delivered = stored.settled_day(day).delivered
    return delivered.committed @ delivered.grid.hours, totals.unserved_mwh.sum()


def _more_or_less(change: float, unit: str) -> str:
    return f"{round(abs(change), 2):,g} {unit} {'more' if change > 0 else 'less'}"


def _clock(case: Case, at: Minute) -> str:
    return f"{to_datetime(at, case.timezone):%H:%M}"


def _named(case: Case, mwh: Floats) -> str:
    units = np.argsort(-mwh, kind="stable")[: np.count_nonzero(mwh)]
    names = [case.units[unit].name for unit in units[:_MOST_NAMED]]
    more = len(units) - len(names)
    return listed([*names, f"{more} more"] if more else names)
