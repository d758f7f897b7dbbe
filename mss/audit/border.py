"""Imports and exports: what is fixed, when it may be cut, and which of their changes owe uplift."""

import numpy as np

from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.forecasts import Forecasts
from mss.audit.parameters import border_cut_mw, border_range_mw, given
from mss.audit.stack import Runs, ScheduleStack
from mss.market.arrays import Bools, Floats
from mss.market.border import CUT_SHARE
from mss.market.results import Schedule


def check_border_range(notes: StackedNotes, stack: ScheduleStack) -> None:
    schedule, rows = stack.schedule, stack.schedule.rows
    border, names = rows.having("at_border"), stack.parameters.border
    mw, whole_mw = (rows.sign * schedule.mw)[border], schedule.available_mw[border]
    excess_mw = np.maximum(mw - whole_mw.clip(0), whole_mw.clip(max=0) - mw)
    notes.at_most("limits", "{} MW outside the range from zero to its schedule", names, excess_mw)


def check_fixed_parts(notes: StackedNotes, runs: Runs, forecasts: Forecasts) -> None:
    """All is fixed without a price, and else its minimum. Nothing is, in an island cut off."""
    case, schedule = runs.parameters.case, runs.schedule
    border, columns = case.rows.having("at_border"), [a.minimum_column for a in case.border]
    blank_mw = np.where(np.isinf(given(case.border, "price")), np.inf, 0)
    least_mw = forecasts.stated(case.forecasts, columns, blank_mw, runs.windows, runs.decided_at)
    due_mw = np.minimum(least_mw, schedule.available_mw[border])
    due_mw[runs.cut_off.buses[case.agent_bus[border]]] = 0
    problem = "its fixed part is {} MW from what was known"
    notes.zero("knowledge", problem, runs.parameters.border, schedule.fixed_mw - due_mw)


def check_border_prices(notes: StackedNotes, runs: Runs) -> None:
    """A MW more or less costs its own price, or a penalty if it is fixed."""
    case, schedule, names = runs.parameters.case, runs.schedule, runs.parameters.border
    border, (least_mw, most_mw) = case.rows.having("at_border"), border_range_mw(schedule)
    mw, price = schedule.mw[border], runs.worth[border]

    def cost_at(injected_mw: Floats) -> Floats:
        beyond = injected_mw > most_mw.clip(0), injected_mw < least_mw.clip(max=0)
        is_cut = injected_mw > most_mw, injected_mw < least_mw
        penalties = CUT_SHARE * case.value_of_lost_load, -CUT_SHARE * case.surplus_price
        offer = runs.offers.flat_price[border]
        return np.select([*beyond, *is_cut], [np.inf, -np.inf, *penalties], offer)

    excess = np.maximum(price - cost_at(mw + TOLERANCE_MW), cost_at(mw - TOLERANCE_MW) - price)
    cut_mw = abs(border_cut_mw(schedule))
    is_cut, is_wrong = cut_mw > TOLERANCE_MW, excess > TOLERANCE_PRICE
    problem = "{} MW cut, although the marginal price is not at the penalty for it"
    notes.at_most("slack", problem, names, cut_mw * is_wrong)
    problem = "the price is ${} from its own, on a side to which it is free to move"
    notes.at_most("energy_price", problem, names, np.where(is_cut, 0, excess), TOLERANCE_PRICE)


def border_owed_mw(old: Schedule, new: Schedule, is_day_ahead: Bools) -> Floats:
    """[border agent, interval]: what it buys a day ahead, and later the falls that it forces."""
    border = new.rows.having("at_border")
    _, can_mw = border_range_mw(new)
    # Undo any cut of a withdrawal first, so that neither it nor its end counts.
    had_mw = old.mw[border] - border_cut_mw(old).clip(0)
    forced_mw = had_mw - can_mw - border_cut_mw(new).clip(0)
    return np.where(is_day_ahead, -new.mw[border], forced_mw)
