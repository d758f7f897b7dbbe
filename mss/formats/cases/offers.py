"""Check offer curves, bids and fuel prices, and tell the standing offers from the timed ones."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from mss.formats.cases.convexity import convex
from mss.formats.cases.records import Row, grouped
from mss.formats.cells.files import squash
from mss.formats.cells.numbers import exceeds
from mss.formats.layout import OfferRow
from mss.market.clock import ALWAYS, NEVER
from mss.market.resources import FuelPrice, OfferStep, TimedOffer, Unit

_Rows = Sequence[Row[OfferRow]]
_Times = tuple[int, int, int]
"""When an offer is known, starts and ends."""


class OfferBook:
    """The rows of offers.csv. Those of one agent with the same times are one offer."""

    def __init__(self, rows: _Rows, fuel_prices: Iterable[Row[FuelPrice]]) -> None:
        self._standing = grouped((row for row in rows if row.record.is_standing), "agent")
        self._timed: defaultdict[str, dict[_Times, list[Row[OfferRow]]]] = defaultdict(dict)
        for row in rows:
            if not row.record.is_standing and (times := _times(row)):
                self._timed[row.record.agent].setdefault(times, []).append(row)
        self._fuel_range: dict[str | None, tuple[float, float]] = {}
        for fuel, own in grouped(fuel_prices, "fuel").items():
            prices = [row.record.price for row in own]
            self._fuel_range[fuel] = min(prices), max(prices)

    def standing_curve(self, unit: Unit) -> tuple[OfferStep, ...]:
        return self._curve(unit, self._standing[unit.name])

    def has_any(self, unit: Unit) -> bool:
        return bool(self._standing[unit.name] or self._timed[unit.name])

    def with_standing_price(self, row: Row[Any]) -> Any:
        """An agent that has one price, with any that the table gives it for all times."""
        agent = row.record
        (column,) = type(agent).model_fields.keys() & {"offer", "bid", "price"}
        if not (rows := self._standing[agent.name]):
            return agent
        if column in agent.model_fields_set:
            problem = f"{agent.name!r} also has a standing {column} in {rows[0].place.file}"
            row.refuse(column, problem, "Remove one, or give that row its times.")
        return agent.model_copy(update={column: _price(rows)[0].price})

    def timed(self, agents: Iterable[Any]) -> tuple[TimedOffer, ...]:
        found = []
        for agent in agents:
            offers = sorted(self._timed[agent.name].items())
            _check_overlaps(offers)
            for (known_at, start, end), rows in offers:
                steps = self._curve(agent, rows) if isinstance(agent, Unit) else _price(rows)
                fields: dict[str, Any] = {"agent": agent.name, "known_at": known_at, "steps": steps}
                fields |= {"start": start, "end": None if end == NEVER else end}
                found += [TimedOffer.model_construct(**fields)] if steps else []
        return tuple(found)

    def _curve(self, unit: Unit, rows: _Rows) -> tuple[OfferStep, ...]:
        def end_mw(row: Row[OfferRow]) -> float:
            return unit.pmax_mw if row.record.up_to_mw is None else row.record.up_to_mw

        # If a step's MW were refused, the steps cannot be put in order.
        if not rows or any(math.isnan(end_mw(row)) for row in rows):
            return ()
        rows, fuel_range = sorted(rows, key=end_mw), self._fuel_range.get(unit.fuel, (0, 0))
        ends, prices = list(map(end_mw, rows)), [row.record.price for row in rows]
        heat = [row.record.heat_rate_mmbtu_per_mwh for row in rows]
        if unit.fuel is None and max(heat) > 0:
            row, remedy = rows[heat.index(max(heat))], "Name one among the units."
            row.refuse("heat_rate_mmbtu_per_mwh", f"{unit.name!r} has no fuel", remedy)
        if exceeds(ends[-1], unit.pmax_mw) or exceeds(unit.pmax_mw, ends[-1]):
            problem = f"The offer of {unit.name!r} ends at {ends[-1]:.10g} MW"
            rows[-1].refuse("up_to_mw", problem, f"End it at its pmax_mw, {unit.pmax_mw:.10g}.")
        falls_at = None
        for step in range(1, len(rows)):
            row, begins = rows[step], ends[step - 1]
            if ends[step] == begins:
                problem = f"{unit.name!r} has two steps up to {begins:g} MW"
                row.refuse("up_to_mw", problem, "Remove one.")
            elif exceeds(begins, unit.pmin_mw):
                more_heat = heat[step] - heat[step - 1]
                fuel = fuel_range[more_heat < 0]
                least = prices[step - 1] - fuel * more_heat
                if exceeds(prices[step - 1], prices[step] + fuel * more_heat):
                    falls_at = falls_at or (row.place, begins)
                else:
                    prices[step] = max(prices[step], least)
            elif unit.pmin_mw < begins:
                ends[step - 1] = unit.pmin_mw
        ends[-1] = unit.pmax_mw
        # Snapping may have squeezed a sliver of a step to nothing.
        ends = [min(end, unit.pmax_mw) for end in ends]
        steps = tuple(
            OfferStep.model_construct(up_to_mw=end, price=price, heat_rate_mmbtu_per_mwh=rate)
            for begins, end, price, rate in zip([0, *ends], ends, prices, heat, strict=False)
            if end > begins
        )
        if falls_at is None or not unit.pmin_mw >= 0:
            return steps
        steps, shift = convex(steps, unit.pmin_mw, fuel_range)
        problem = (
            f"The price of {unit.name!r} falls at {falls_at[1]:g} MW, so the steps around there "
            f"were averaged. That moves its cost by up to ${shift:,.2f} an hour"
        )
        falls_at[0].warn("price", problem, "To avoid it, let no price fall above pmin_mw.")
        return steps


def _times(row: Row[OfferRow]) -> _Times | None:
    """None if one of them has a fault."""
    offer = row.record
    start = offer.known_at if offer.start is None else offer.start
    end = NEVER if offer.end is None else offer.end
    if offer.known_at > start:
        remedy = "An offer is known by its start at the latest. Begin it then, or later."
        row.refuse("known_at", "It is after the offer's start", remedy)
    elif end <= start:
        remedy = "Give a later time, or a blank if it never ends."
        row.refuse("end", "It is not after the offer's start", remedy)
    elif not math.isnan(offer.known_at + start + end):
        return offer.known_at, start, end
    return None


def _check_overlaps(offers: Sequence[tuple[_Times, _Rows]]) -> None:
    for ((known_at, _, end), earlier), ((also_at, start, _), later) in pairwise(offers):
        if known_at == also_at and start < end:
            problem = (
                f"This offer of {later[0].record.agent!r} overlaps that of row "
                f"{earlier[0].place.row}, and is known at the same time"
            )
            remedy = (
                "End that one first, or give this revision a later known_at. The steps of one "
                "curve need the same start, end and known_at."
            )
            later[0].refuse("start", problem, remedy)


def _price(rows: _Rows) -> tuple[OfferStep, ...]:
    first, name = rows[0], rows[0].record.agent
    remedy = "Any agent but a unit has one price for all its MW. List it twice to give it two."
    if len(rows) > 1:
        rows[1].refuse("price", f"{name!r} has a price for then in row {first.place.row}", remedy)
    elif (first.record.up_to_mw or 0) > 0:
        first.refuse("up_to_mw", f"{name!r} is no unit, so leave it blank", remedy)
    if first.record.heat_rate_mmbtu_per_mwh > 0:
        problem = f"{name!r} is no unit, and burns no fuel"
        first.refuse("heat_rate_mmbtu_per_mwh", problem, "Leave it blank.")
    return (OfferStep.model_construct(up_to_mw=1.0, price=first.record.price),)


def check_unburnt_fuels(rows: Sequence[Row[FuelPrice]], units: Iterable[Unit]) -> None:
    """If a row's fuel is misspelt, the previous price would stay in force unnoticed."""
    seen = {unit.fuel for unit in units}
    # A fuel with no price at all has its own fault.
    burnt = {_letters(row.record.fuel): row.record.fuel for row in rows if row.record.fuel in seen}
    for row in rows:
        if (fuel := row.record.fuel) not in seen:
            seen.add(fuel)
            if meant := burnt.get(_letters(fuel)):
                remedy = f"Did you mean {meant!r}? If not, remove its rows."
                row.refuse("fuel", f"No unit burns {fuel!r}", remedy)
            else:
                problem = f"No unit burns {fuel!r}, so its prices are ignored"
                row.place.warn("fuel", problem, "Spell it as the units do, or remove it.")


def _letters(name: str) -> tuple[str, ...]:
    """Alike for `gas`, `Gas` and `gsa`, but not for `hub_12` and `hub_21`."""
    return tuple(sorted(re.findall(r"\d+|.", squash(name))))


def checked_fuel_prices(rows: Iterable[Row[FuelPrice]]) -> tuple[FuelPrice, ...]:
    seen: dict[tuple[str, int, int], Row[FuelPrice]] = {}
    for row in rows:
        if row.record.start == ALWAYS:
            row = row.with_values(start=row.record.known_at)
        price = row.record
        if price.known_at > price.start:
            remedy = "A price is known by its start at the latest. Begin it then, or later."
            row.refuse("known_at", "It is after the price's start", remedy)
        elif first := seen.get(key := (price.fuel, price.start, price.known_at)):
            problem = f"{price.fuel!r} has a price for then in row {first.place.row}"
            row.refuse("start", problem, "Remove one, or give one a later known_at.")
        else:
            seen[key] = row
    return tuple(row.record for row in seen.values())
