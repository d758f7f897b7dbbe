"""Read a model's solution as a schedule, and its duals as prices."""

import numpy as np

from mss.clearing.compiled import kernel
from mss.clearing.formulation.largest_unit import least_requirement_mw
from mss.clearing.model import Model
from mss.clearing.storage_levels import spilled_to_ceiling
from mss.market.arrays import Floats
from mss.market.levels import levels_of
from mss.market.limits import BASE_CASE, LimitPrices
from mss.market.noise import without_noise
from mss.market.products import counts_toward
from mss.market.results import DECIMALS, Prices, Schedule


def true_levels(model: Model, x: Floats) -> tuple[Floats, Floats]:
    """[storage, interval]: the level and the overflow, with no water spilled early."""
    window, columns = model.window, model.storage.columns
    if not (spill_mw := x[columns("spill")]).any():
        return x[columns("level")], spill_mw
    levels, hours = levels_of(window.case), window.grid.hours
    traded_mw = levels.e_in * x[columns("charge")] - x[columns("discharge")] / levels.e_out
    opening_mwh, gain_mw = window.opening.level_mwh, window.outlook.inflow_mw + traded_mw
    level_mwh = levels.path(opening_mwh, gain_mw, hours)
    return level_mwh, levels.overflow_mw(opening_mwh, level_mwh, gain_mw, hours)


def schedule_of(model: Model, x: Floats) -> Schedule:
    window, outlook = model.window, model.window.outlook
    output_mw = instructed_mw = _tidy(model.units["output"].value(x))
    if (meter := window.meter) is not None:
        output_mw = np.where(meter.deviation_mw != 0, meter.metered_mw, output_mw)
    mw = {
        "unit": output_mw - outlook.station_service_mw,
        "storage": model.storage["output"].value(x),
        **{k: own.mw(group["supply"].value(x)) for k, (own, group) in model.pools.items()},
    }
    awards = {"unit": model.units["held"].value(x), "storage": x[model.storage.columns("award")]}
    surplus_mw = x[model.buses.columns("surplus")]
    if model.deficits.members:
        surplus_mw[model.deficit_buses] -= x[model.deficits.columns("supply")]
    (flow_mw, loading), shares = model.loaded_flows(x), model.imbalance_at_buses
    overload_mw = np.zeros(model.network.rating_mw.shape[1:])
    if len(loading.limits) and loading.broken:
        overload_mw = model.network.overload_mw(loading).round(6)
    if fixtures := model.transmission.limits[model.transmission.fixtures]:
        over_mw = x[model.transmission.overloads[model.transmission.fixtures]]
        overload_mw[fixtures.element, fixtures.step] = without_noise(over_mw).round(6)
    if len(flow_mw):
        # AC flows are computed from the injections, so digits beyond the watt are noise.
        is_link = model.network.branches.is_link[:, None]
        flow_mw = _tidy(np.where(is_link, flow_mw, flow_mw.round(6)))
    if model.budgets and (constraints := model.network.constraints):
        sum_mw = constraints.sums_mw(window.case.rows.stack(mw), flow_mw)
        model.budgets.place_overloads(x, sum_mw, overload_mw[len(flow_mw) :])
    level_mwh, overflow_mw = spilled_to_ceiling(window, *true_levels(model, x))
    return Schedule(
        window.grid,
        committed=x[model.units.columns("on")] > 0.5,
        mw=_tidy(window.case.rows.stack(mw)),
        available_mw=outlook.available_mw,
        reserve_mw=_tidy(window.case.rows.providers.stack(awards)),
        requirement_mw=least_requirement_mw(window),
        reserve_short_mw=_tidy(model.requirements["short"].value(x)),
        level_mwh=_tidy(level_mwh),
        flow_mw=flow_mw,
        surplus_mw=_tidy(surplus_mw),
        imbalance_mw=_tidy(shares.value(x)) if shares else np.zeros(surplus_mw.shape),
        instructed_mw=instructed_mw,
        firm_mw=outlook.firm_mw,
        fixed_mw=outlook.fixed_mw,
        line_available_mw=outlook.line_available_mw,
        overload_mw=overload_mw,
        rows=window.case.rows,
        inflow_mw=outlook.inflow_mw,
        overflow_mw=_tidy(overflow_mw) if levels_of(window.case).any_inflow else 0.0,
    ).under(model.network.constraints)


def prices_of(model: Model, balance: Floats, requirement: Floats, limit: Floats) -> Prices:
    """From the duals of `Model.priced_rows`."""
    window, branches, hours = model.window, model.network.branches, model.window.grid.hours
    limits, is_link = model.transmission.limits, branches.is_link[:, None]
    line, further = branches.spread(balance) / hours * is_link, LimitPrices()
    if np.count_nonzero(limit):
        priced = LimitPrices(limits, _tidy(-limit / model.transmission.hours))
        priced = priced[priced.price != 0]
        limits = priced.limits
        is_own = (limits.contingency == BASE_CASE) & (limits.element < len(line))
        own, further = limits[is_own], priced[~is_own]
        np.add.at(line, (own.element, own.step), own.sign * priced.price[is_own])
    if further and is_link.any():
        line -= model.network.line_prices(further) * is_link
    line *= model.network.available_mw > 0
    energy, reserve = balance / hours, counts_toward(window.case) @ requirement / hours
    return Prices(window.grid, _tidy(energy), _tidy(reserve), _tidy(line), further)


def _tidy(values: Floats) -> Floats:
    """Without a solver's last digits of noise, or negative zeros."""
    tidied = values.astype(float, order="C")
    _round(tidied.ravel(), 10.0**DECIMALS)
    return tidied


@kernel
def _round(values: Floats, scale: float) -> None:
    for at, value in enumerate(values):
        values[at] = 0.0 if abs(value) < 1e-7 else np.rint(value * scale) / scale
