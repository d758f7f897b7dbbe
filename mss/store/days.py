"""A delivered and settled trading day as rows."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import local_minute
from mss.market.costs import cut_cost_per_h, offered_costs, unserved_cost_per_h
from mss.market.fleet import fleet_of
from mss.market.ledger import Settlement
from mss.market.offers import offers_on, true_costs_on
from mss.market.results import Bids, Pricing, Schedule, State, TradingDay
from mss.network.imbalance import imbalance_cost_per_h
from mss.network.tolls import tolls_of
from mss.store import schema
from mss.store.batch import Batch
from mss.store.ex_post import restate_prices
from mss.store.money import write_money
from mss.store.parent import Parent
from mss.store.schedule_writing import check_storable, write_schedules


def write_day(
    replay: Parent,
    case: Case,
    day: TradingDay,
    settlements: Iterable[Settlement],
    ex_post: Pricing | None,
) -> None:
    delivered = day.delivered
    check_storable(case, delivered, day.real_time)
    ids = replay.add_schedules(1)
    batch = Batch.create(replay, ids, [delivered.grid], delivered_by=day.delivered_by)
    write_schedules(batch, case, delivered, day.real_time)
    rows = Parent(replay.connection, schema.schedule, ids[0])
    rows.insert(schema.agent_day, agent=np.arange(len(case.agents) + 1), **agent_days(case, day))
    write_money(rows, case, settlements)
    if ex_post:
        restate_prices(replay, case, day, ex_post)
    header = {
        "trading_day": day.day,
        "schedule_id": rows.id,
        "surplus_mwh": float((delivered.spilled_mw @ delivered.grid.hours).sum()),
        "imbalance_mwh": float((abs(delivered.imbalance_mw) @ delivered.grid.hours).sum()),
        "residual_uplift": ex_post.residual_uplift if ex_post else None,
    }
    replay.add(schema.day, header)


def agent_days(case: Case, day: TradingDay) -> dict[str, Floats]:
    """The columns of `agent_day`."""
    if case.is_published:
        return _metered(case, day)
    return outturn(case, day.delivered, day.opening, day.bids)


def outturn(
    case: Case, delivered: Schedule, opening: State, bids: Sequence[Bids]
) -> dict[str, Floats]:
    """A day's costs and energy by agent. The operator's row has deficits, imbalance, hurdles."""
    fleet = fleet_of(case)
    units, renewables, loads = (case.rows[kind] for kind in ("unit", "renewable", "load"))
    hours, border = delivered.grid.hours, case.rows.numbers(case.rows.having("at_border"))
    energy_mwh = delivered.mw @ hours
    unused_mwh = np.maximum(delivered.available_mw - np.abs(delivered.mw), 0) @ hours

    costs, offers = true_costs_on(case, delivered.grid), offers_on(case, delivered.grid, bids=bids)
    unserved_per_h = unserved_cost_per_h(case, costs, delivered)
    deficit_mwh = float((delivered.deficit_mw @ hours).sum())
    short_cost = deficit_mwh * case.value_of_lost_load
    short_cost += float(imbalance_cost_per_h(case, costs, delivered) @ hours)

    def of(agents: slice | Ints, values: Floats, operator: float = 0.0) -> Floats:
        column = np.zeros(len(case.agents) + 1)
        column[agents], column[-1] = values, operator
        return column

    cut_cost = of(border, cut_cost_per_h(case, delivered) @ hours)
    cost = offered_cost = offered_costs(case, delivered, opening, costs).sum(axis=1)
    if not all(map(np.array_equal, costs.arrays().values(), offers.arrays().values())):
        offered_cost = offered_costs(case, delivered, opening, offers).sum(axis=1)
    hurdles = float(tolls_of(case).hurdles_per_h(delivered.flow_mw) @ hours)
    return {
        "cost": of(slice(-1), cost, hurdles),
        "offered_cost": of(slice(-1), offered_cost, hurdles),
        "energy_mwh": of(slice(-1), energy_mwh),
        "emissions_t": of(units, (delivered.produced_mw @ hours) * fleet.emission_t_per_mwh),
        "curtailed_mwh": of(renewables, unused_mwh[renewables]),
        "unserved_mwh": of(loads, unused_mwh[loads], deficit_mwh),
        "unserved_cost": of(loads, unserved_per_h @ hours, short_cost) + cut_cost,
    }


def _metered(case: Case, day: TradingDay) -> dict[str, Floats]:
    """With published prices only the energy is known. The views show null for the rest."""
    mw, grid = day.delivered.mw, day.delivered.grid
    start, end = (local_minute(day.day + timedelta(days), case.timezone) for days in (0, 1))
    share = ~np.isnan(mw) @ grid.minutes / (end - start)
    return dict.fromkeys(schema.agent_day.c.keys()[2:], np.zeros(len(mw) + 1)) | {
        "energy_mwh": np.append(np.nan_to_num(mw) @ grid.hours, 0),
        "settled_share": np.append(share, share.max()),
    }
