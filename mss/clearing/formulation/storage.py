"""Storage: a level carried through time, and never charging while it discharges."""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, at_end, for_all, given
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.shape import Shape
from mss.clearing.storage_levels import aim_mwh, ceiling_mwh, reach_of, topped_up_mwh
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.balance import storage_target_prices
from mss.market.levels import levels_of

_FIRM_PRICE_SHARE = 10
"""Missing a level that must be kept costs this many times the value of lost load, per MWh."""
_NO_RESERVOIR: Values = dict.fromkeys(
    (
        *("inflow_mw", "floor_mwh", "topped_up_mwh", "top_up", "water_value", "most_spared_mwh"),
        *("most_spill_mw", "may_be_full", "lowest_mwh", "spill_mode", "full_level", "full_charge"),
    ),
    0,
)


def declare_flows(m: Block, shape: Shape) -> None:
    """With efficiencies e_in and e_out, a binary `charging`, and `kept` and `span` as in `levels`:

    carry            level[t] = kept level[t-1] + span gain[t]
                     gain[t] = inflow[t] - spill[t] + e_in charge[t] - discharge[t] / e_out
    charge_mode      charge[t] <= rating charging[t]
    discharge_mode   discharge[t] <= rating (1 - charging[t])
    end_level        level[T] + drained + sum of borrowed[k] - spared >= planned level
    end_room         level[T] - overfilled <= planned level, if the run must keep to the plan
    end_ceiling      level[T] <= final_max_mwh, or what a reservoir will spill down to that

    `spared` earns the water value, `borrowed` costs that or more, and `drained` costs a penalty.
    """
    m.hours, m.offer, m.charge_price, m.drain_price = given(m.T), given(m.T), given(m.T), given()
    m.charge_mw, m.discharge_mw, m.capacity_mwh = given(m.T), given(m.T), given()
    m.stored_per_mwh, m.released_per_mwh = given(), given()
    m.opening_mwh, m.end_mwh, m.most_end_mwh = given(), given(), given()
    m.mode_charge_mw, m.mode_discharge_mw = given(), given()
    m.kept, m.span_h, m.floor_mwh = given(m.T), given(m.T), given(m.T)
    m.inflow_mw, m.most_spill_mw = given(m.T), given(m.T)
    m.water_value, m.most_spared_mwh = given(), given()
    m.K = pyo.RangeSet(0, shape.curve_steps - 1)
    m.loan_mwh, m.loan_price = given(m.K), given(m.K)

    m.charge = pyo.Var(m.T, bounds=lambda m, t: (0, m.charge_mw[t]))
    m.discharge = pyo.Var(m.T, bounds=lambda m, t: (0, m.discharge_mw[t]))
    m.charging = pyo.Var(m.T, within=pyo.Integers, bounds=(0, 1))
    m.level = pyo.Var(m.T, bounds=lambda m, t: (m.floor_mwh[t], m.capacity_mwh))
    m.spill = pyo.Var(m.T, bounds=lambda m, t: (0, m.most_spill_mw[t]))
    m.drained = pyo.Var(bounds=(0, m.end_mwh))
    m.spared = pyo.Var(bounds=(0, m.most_spared_mwh))
    m.borrowed = pyo.Var(m.K, bounds=lambda m, k: (0, m.loan_mwh[k]))
    m.overfilled = pyo.Var(bounds=(0, m.capacity_mwh))
    m.output = pyo.Expression(m.T, rule=lambda m, t: m.discharge[t] - m.charge[t])

    @m.Constraint(m.T)
    def carry(m: Block, t: int) -> Block:
        traded_mw = m.stored_per_mwh * m.charge[t] - m.released_per_mwh * m.discharge[t]
        gain_mw = m.inflow_mw[t] - m.spill[t] + traded_mw
        before_mwh = m.level[t - 1] if t else m.opening_mwh
        return m.level[t] == m.kept[t] * before_mwh + m.span_h[t] * gain_mw

    m.charge_mode = for_all(m.T, lambda t: m.charge[t] <= m.mode_charge_mw * m.charging[t])

    @m.Constraint(m.T)
    def discharge_mode(m: Block, t: int) -> Block:
        return m.discharge[t] <= m.mode_discharge_mw * (1 - m.charging[t])

    below_mwh = m.drained + sum(m.borrowed[k] for k in m.K) - m.spared
    m.end_level = at_end(m.T, lambda t: m.level[t] + below_mwh >= m.end_mwh)
    m.end_room = at_end(m.T, lambda t: m.level[t] - m.overfilled <= m.end_mwh)
    m.end_ceiling = at_end(m.T, lambda t: m.level[t] <= m.most_end_mwh)
    m.costs += [m.offer[t] * m.hours[t] * m.discharge[t] for t in m.T]
    m.costs += [-m.charge_price[t] * m.hours[t] * m.charge[t] for t in m.T]
    m.costs += [m.drain_price * (m.drained + m.overfilled) - m.water_value * m.spared]
    m.costs += [m.loan_price[k] * m.borrowed[k] for k in m.K]
    _declare_spill(m)


def _declare_spill(m: Block) -> None:
    """Only a reservoir that ends the interval `full` spills, and then it does not charge.

    spill_mode    spill[t] <= most_spill[t] full[t]
    full_level    level[t] >= lowest[t] + (capacity - lowest[t]) full[t]
    full_charge   charge[t] <= rating (1 - full[t])

    One that has no use for room gains nothing by spilling early, and so goes without these rows.
    """
    m.may_be_full, m.lowest_mwh = given(m.T), given(m.T)
    m.full = pyo.Var(m.T, within=pyo.Integers, bounds=lambda m, t: (0, m.may_be_full[t]))
    m.spill_mode = for_all(m.T, lambda t: m.spill[t] <= m.most_spill_mw[t] * m.full[t])
    m.full_charge = for_all(m.T, lambda t: m.charge[t] <= m.mode_charge_mw * (1 - m.full[t]))

    @m.Constraint(m.T)
    def full_level(m: Block, t: int) -> Block:
        return m.level[t] >= m.lowest_mwh[t] + (m.capacity_mwh - m.lowest_mwh[t]) * m.full[t]


def declare_reserve_limits(m: Block, shape: Shape) -> None:
    """An award needs the power, and the energy or the room to keep it up for the interval.

    up_power, down_power     r_dn[t] - charge rating <= output[t] <= discharge rating - r[t]
    up_energy, down_energy   floor[t] + h r[t] / e_out <= level[t] <= capacity - h e_in r_dn[t]
    top_up                   min_mwh + h r[t] / e_out <= level[t] + sunk

    The floor is below `min_mwh` only where leakage alone would take the level there. Charging then
    makes up for that, at up to the price of a missed target.
    """
    m.topped_up_mwh, m.min_mwh, m.sunk_price = given(m.T), given(), given()
    m.sunk = pyo.Var(bounds=(0, m.min_mwh))
    m.costs += [m.sunk_price * m.sunk]
    m.up_power = for_all(m.T, lambda t: m.output[t] + m.up_reserve[t] <= m.discharge_mw[t])
    m.down_power = for_all(m.T, lambda t: m.down_reserve[t] - m.output[t] <= m.charge_mw[t])

    def pledged_mwh(t: int) -> Block:
        return m.hours[t] * m.released_per_mwh * m.up_reserve[t]

    m.up_energy = for_all(m.T, lambda t: pledged_mwh(t) + m.floor_mwh[t] <= m.level[t])
    m.top_up = for_all(m.T, lambda t: pledged_mwh(t) + m.topped_up_mwh[t] <= m.level[t] + m.sunk)

    @m.Constraint(m.T)
    def down_energy(m: Block, t: int) -> Block:
        return m.hours[t] * m.stored_per_mwh * m.down_reserve[t] + m.level[t] <= m.capacity_mwh


@once_per_conditions
def _target_prices(conditions: Conditions) -> Floats:
    return storage_target_prices(conditions.case, conditions.offers)


def steady_values(conditions: Conditions) -> Values:
    case, offers, hours = conditions.case, conditions.offers, conditions.grid.hours
    levels, available_mw = levels_of(case), conditions.available_mw[case.rows.providers["storage"]]
    kept, span_h = levels.carry(hours)
    # The big M of the mode rows. A huge rating would let power through a mode that is nearly zero.
    ample_mw = 10 * levels.capacity_mwh / levels.e_in / hours.min()
    # An inflow can pass straight through, however small the reservoir.
    most_out_mw = np.where(levels.has_inflow, np.inf, ample_mw)
    return {
        "hours": hours,
        "kept": kept,
        "span_h": span_h,
        "offer": offers.flat_price[case.rows["storage"]],
        "charge_price": offers.charge_price,
        "charge_mw": levels.most_charge_mw(available_mw),
        "mode_charge_mw": np.minimum(levels.charge_mw, ample_mw)[:, 0],
        "mode_discharge_mw": np.minimum(levels.discharge_mw, most_out_mw)[:, 0],
        "discharge_mw": available_mw,
        "capacity_mwh": levels.capacity_mwh[:, 0],
        "min_mwh": levels.min_mwh[:, 0],
        "sunk_price": _target_prices(conditions),
        "stored_per_mwh": levels.e_in[:, 0],
        "released_per_mwh": 1 / levels.e_out[:, 0],
        # Without a pump, down reserve only holds back water, which can be spilled.
        "down_energy": ~levels.has_inflow | (levels.charge_mw > 0),
        **({} if levels.any_reservoir else _NO_RESERVOIR),
    }


def values(window: Window) -> Values:
    levels, ending, firm = levels_of(window.case), window.ending, window.ending.follows_plan
    capacity_mwh = levels.capacity_mwh[:, 0]
    most_end_mwh = ceiling_mwh(window)
    firm_price = _FIRM_PRICE_SHARE * window.case.value_of_lost_load
    own: Values = {
        "drain_price": firm_price if firm else _target_prices(window.conditions),
        "end_room": firm,
        "end_ceiling": most_end_mwh < capacity_mwh,
        "most_end_mwh": most_end_mwh,
        "opening_mwh": np.minimum(np.maximum(window.opening.level_mwh, 0), capacity_mwh),
        "end_mwh": aim_mwh(window),
    }
    if not levels.any_reservoir:
        return own
    reach, topped_up = reach_of(window), topped_up_mwh(window)
    may_be_full = (reach.overflow_mw > 0) & (levels.charge_mw > 0)
    # Above the price of a missed target, it would pay to miss one and to spare the same water.
    target_price = _target_prices(window.conditions)
    water_value = np.minimum(ending.water_value, target_price)
    if (loan := ending.loan) is not None:
        own = {
            **own,
            "end_mwh": aim_mwh(window) + loan.mwh.sum(axis=1),
            "loan_mwh": loan.mwh * (not firm),
            "loan_price": np.minimum(loan.price, target_price[:, None]),
        }
    return {
        **own,
        "water_value": water_value,
        "most_spared_mwh": capacity_mwh * (water_value > 0),
        # The plan is cheapest at its own water value, and so needs no further hold.
        "end_room": firm & (water_value == 0),
        "inflow_mw": window.outlook.inflow_mw,
        "floor_mwh": reach.floor_mwh,
        "topped_up_mwh": topped_up,
        "top_up": topped_up > reach.floor_mwh,
        "most_spill_mw": reach.overflow_mw,
        "lowest_mwh": reach.lowest_mwh,
        **dict.fromkeys(("may_be_full", "spill_mode", "full_level", "full_charge"), may_be_full),
    }
