"""Amounts, counts and names as a sentence gives them, for the terminal and the report alike."""

from collections.abc import Sequence

import pandas as pd

from mss.market.case import Case
from mss.market.currency import Currency
from mss.market.ledger import SYSTEMS, in_order, system_title


def under_each(amounts: pd.Series, currency: Currency) -> str:
    """Of money by system."""
    each = {system: currency.amount(amounts[system]) for system in in_order(amounts.index)}
    if len(set(each.values())) == 1:
        return f"{each['two']} under {'either' if len(each) == 2 else 'every'} system"
    return listed([f"{amount} under {system_title(system)}" for system, amount in each.items()])


def price_bounds(case: Case) -> str:
    """Empty if there are none."""
    bounds = {"a floor": case.market.price_floor, "a cap": case.market.price_cap}
    money = case.currency.amount
    return listed([f"{name} of {money(at)}/MWh" for name, at in bounds.items() if at is not None])


def outages_note(case: Case) -> str | None:
    """How many outages were drawn for its days, and how much they take."""
    if not case.drawn_outages:
        return None
    first, end = case.first_minute, case.day_span(case.last_day)[1]
    outages = case.drawn_outages.before(end)
    pmax_mw = {unit.name: unit.pmax_mw for unit in case.units_at_risk}
    lost = sum(pmax_mw[o.agent] * (min(o.end or end, end) - max(o.start, first)) for o in outages)
    share = lost and lost / (sum(pmax_mw.values()) * (end - first))
    is_known = case.market.forced_outages == "known"
    return (
        f"With outage_seed {case.market.outage_seed}, the rates of {counted(len(pmax_mw), 'unit')} "
        f"draw {counted(len(outages), 'forced outage')}, taking {share:.1%} of their capacity on "
        f"average. Each is known {'from the outset' if is_known else 'only when it begins'}."
    )


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def selection(shown: int, total: int, which: str) -> str:
    """A sentence for a caption, if a chart leaves some out."""
    return f" Shown: the {shown:,} of {total:,} {which}." if shown < total else ""


def system_heading(system: str) -> str:
    return system_title(system).capitalize() if system in SYSTEMS else system
