"""Storage: a level carried through time, and never charging while it discharges."""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, at_end, for_all, given
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.balance import storage_target_prices
from mss.market.fleet import column

_FIRM_PRICE_SHARE = 10
"""Missing a level that must be kept costs this many times the value of lost load, per MWh."""


def declare_flows(m: Block, shape: Shape) -> None:
    """With efficiencies e_in and e_out, and a binary `charging`:

    carry            level[t] = level[t-1] + h (e_in charge[t] - discharge[t] / e_out)
    charge_mode      charge[t] <= rating charging[t]
    discharge_mode   discharge[t] <= rating (1 - charging[t])
    end_level        level[T] + drained >= target
    end_room         level[T] - overfilled <= target, if the run must keep to the plan
    end_ceiling      level[T] <= final_max_mwh
    """
    m.hours, m.offer, m.charge_price, m.drain_price = given(m.T), given(m.T), given(m.T), given()
    m.charge_mw, m.discharge_mw, m.capacity_mwh = given(m.T), given(m.T), given()
    m.stored_per_mwh, m.released_per_mwh = given(), given()
    m.opening_mwh, m.end_mwh, m.most_end_mwh = given(), given(), given()
    m.mode_charge_mw, m.mode_discharge_mw = given(), given()

    m.charge = pyo.Var(m.T, bounds=lambda m, t: (0, m.charge_mw[t]))
    m.discharge = pyo.Var(m.T, bounds=lambda m, t: (0, m.discharge_mw[t]))
    m.charging = pyo.Var(m.T, within=pyo.Integers, bounds=(0, 1))
    m.level = pyo.Var(m.T, bounds=(0, m.capacity_mwh))
    m.drained = pyo.Var(bounds=(0, m.end_mwh))
    m.overfilled = pyo.Var(bounds=(0, m.capacity_mwh))
    m.output = pyo.Expression(m.T, rule=lambda m, t: m.discharge[t] - m.charge[t])

    @m.Constraint(m.T)
    def carry(m: Block, t: int) -> Block:
        gain_mw = m.stored_per_mwh * m.charge[t] - m.released_per_mwh * m.discharge[t]
        return m.level[t] == (m.level[t - 1] if t else m.opening_mwh) + m.hours[t] * gain_mw

    m.charge_mode = for_all(m.T, lambda t: m.charge[t] <= m.mode_charge_mw * m.charging[t])

    @m.Constraint(m.T)
    def discharge_mode(m: Block, t: int) -> Block:
        return m.discharge[t] <= m.mode_discharge_mw * (1 - m.charging[t])

    m.end_level = at_end(m.T, lambda t: m.level[t] + m.drained >= m.end_mwh)
    m.end_room = at_end(m.T, lambda t: m.level[t] - m.overfilled <= m.end_mwh)
    m.end_ceiling = at_end(m.T, lambda t: m.level[t] <= m.most_end_mwh)
    m.costs += [m.offer[t] * m.hours[t] * m.discharge[t] for t in m.T]
    m.costs += [-m.charge_price[t] * m.hours[t] * m.charge[t] for t in m.T]
    m.costs += [m.drain_price * (m.drained + m.overfilled)]


def declare_reserve_limits(m: Block, shape: Shape) -> None:
    """An award needs the power, and the energy or the room to keep it up for the interval.

    up_power, down_power     r_dn[t] - charge rating <= output[t] <= discharge rating - r[t]
    up_energy, down_energy   h r[t] / e_out <= level[t] <= capacity - h e_in r_dn[t]
    """

    m.up_power = for_all(m.T, lambda t: m.output[t] + m.up_reserve[t] <= m.discharge_mw[t])
    m.down_power = for_all(m.T, lambda t: m.down_reserve[t] - m.output[t] <= m.charge_mw[t])

    @m.Constraint(m.T)
    def up_energy(m: Block, t: int) -> Block:
        return m.hours[t] * m.released_per_mwh * m.up_reserve[t] <= m.level[t]

    @m.Constraint(m.T)
    def down_energy(m: Block, t: int) -> Block:
        return m.hours[t] * m.stored_per_mwh * m.down_reserve[t] + m.level[t] <= m.capacity_mwh


@once_per_conditions
def _limits(conditions: Conditions) -> tuple[Floats, Floats, Floats]:
    """[storage]: its capacity, the MWh that discharging throughout takes, and a target's price."""
    case = conditions.case
    available_mw = conditions.available_mw[case.rows.providers["storage"]]
    emptied_mwh = (
        available_mw @ conditions.grid.hours / column(case.storage, "discharge_efficiency")
    )
    target_price = storage_target_prices(case, conditions.offers)
    return column(case.storage, "capacity_mwh"), emptied_mwh, target_price


def steady_values(conditions: Conditions) -> Values:
    case, offers, hours = conditions.case, conditions.offers, conditions.grid.hours
    discharge_mw, capacity_mwh = (column(case.storage, f) for f in ("discharge_mw", "capacity_mwh"))
    charge_mw = column(case.storage, "charge_mw", discharge_mw)
    e_in, e_out = (column(case.storage, f) for f in ("charge_efficiency", "discharge_efficiency"))
    # An outage takes the same share of both ratings.
    available_mw = conditions.available_mw[case.rows.providers["storage"]]
    rated_mw = discharge_mw[:, None]
    left = np.divide(available_mw, rated_mw, np.ones(available_mw.shape), where=rated_mw > 0)
    # The big M of the mode rows. A huge rating would let power through a mode that is nearly zero.
    ample_mw = 10 * capacity_mwh / e_in / hours.min()
    return {
        "hours": hours,
        "offer": offers.flat_price[case.rows["storage"]],
        "charge_price": offers.charge_price,
        "charge_mw": charge_mw[:, None] * left,
        "mode_charge_mw": np.minimum(charge_mw, ample_mw),
        "mode_discharge_mw": np.minimum(discharge_mw, ample_mw),
        "discharge_mw": available_mw,
        "capacity_mwh": capacity_mwh,
        "stored_per_mwh": e_in,
        "released_per_mwh": 1 / e_out,
    }


def values(window: Window) -> Values:
    opening_mwh, ending, firm = window.opening.level_mwh, window.ending, window.ending.follows_plan
    capacity_mwh, emptied_mwh, target_price = _limits(window.conditions)
    # Raise the final ceiling to the lowest level that discharging throughout could reach.
    most_end_mwh = np.maximum(ending.most_level_mwh, opening_mwh - emptied_mwh)
    return {
        "drain_price": _FIRM_PRICE_SHARE * window.case.value_of_lost_load if firm else target_price,
        "end_room": firm,
        "end_ceiling": most_end_mwh < capacity_mwh,
        "most_end_mwh": np.minimum(most_end_mwh, capacity_mwh),
        "opening_mwh": np.minimum(np.maximum(opening_mwh, 0), capacity_mwh),
        "end_mwh": np.minimum(np.maximum(ending.level_mwh, 0), capacity_mwh),
    }
