"""Join the agents of a case with published prices to those prices. It has no network or fleet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mss.formats.cases.offers import OfferBook
from mss.formats.cases.system import System
from mss.formats.cases.transmission import check_outages
from mss.formats.faults import Place, listing, quoted
from mss.formats.series import SeriesFile
from mss.market.case import Case
from mss.market.errors import nearest
from mss.market.resources import SYSTEM
from mss.market.series import Series
from mss.market.transmission import Bus

_AGENT_TABLES = Case.agent_tables()
ONLY_FOR_A_SOLVE = (
    *("lines", "links", "contingencies", "interfaces", "constraints"),
    *("reserves", "reserve_offers", "fuel_prices", "start_costs"),
)
_REMOVE = "Remove them, or remove the prices to have mss clear the market."


class PortfolioSystem(System):
    def resources(self) -> dict[str, Any]:
        tables, agents = self.tables, self.rows(*_AGENT_TABLES)
        for table in ONLY_FOR_A_SOLVE:
            for row in tables.pop(table, [])[:1]:
                problem = f"With published prices nothing is solved, so {table} can play no part"
                self.faults.add(row.place, None, problem, _REMOVE)
        units = self.names("units")
        for row in [row for row in tables["offers"] if row.record.agent in units][:1]:
            problem = "With published prices a unit takes part through its awards, not its offers"
            row.refuse("agent", problem, _REMOVE)
        self._check_names()
        self._check_references()
        check_outages(tables["outages"], agents)
        book = OfferBook(tables["offers"], ())
        priced = {
            t: tuple(map(book.with_standing_price, tables[t])) for t in ("renewables", "loads")
        }
        kept = (*_AGENT_TABLES, "outages", "systems")
        return {
            **{table: tuple(row.record for row in tables[table]) for table in kept},
            **priced,
            "offers": book.timed(agent for kind in priced.values() for agent in kind),
        }

    @property
    def buses(self) -> list[str]:
        """Those that its agents name, with SYSTEM for a blank."""
        return sorted({row.record.bus for row in self.rows(*_AGENT_TABLES)} - {""})

    def priced(
        self, case: Case, prices: Mapping[str, SeriesFile], awards: Mapping[str, SeriesFile]
    ) -> Case:
        """The case with its awards, with each agent at a location, and with the prices there."""
        locations = {name: [*read.series.columns, *read.others] for name, read in prices.items()}
        blank = self._meaning_of_blank(list(locations.values()))
        buses = sorted({blank if bus == SYSTEM else bus for bus in self.buses})
        series = {name: read.series for name, read in prices.items()}
        for name in prices if len(buses) == 1 else ():
            if locations[name] == [SYSTEM]:
                series[name] = replace(series[name], columns=tuple(buses))
        series = {name: _only(each, buses) for name, each in series.items()}
        for row in self.rows(*_AGENT_TABLES):
            bus = blank if row.record.bus == SYSTEM else row.record.bus
            if lacking := [name for name in prices if bus not in series[name].position]:
                row.refuse("bus", *_unpriced(row.record.name, bus, lacking, locations[lacking[0]]))
        agents: dict[str, Any] = {
            table: tuple(
                each.model_copy(update={"bus": blank}) if each.bus == SYSTEM else each
                for each in getattr(case, table)
            )
            for table in _AGENT_TABLES
        }
        listed = {row.record.name: row.record for row in self.tables["buses"]}
        awarded = {name: _only(read.series, read.series.columns) for name, read in awards.items()}
        return replace(
            case,
            **agents,
            buses=tuple(listed.get(bus, Bus(name=bus)) for bus in buses),
            prices=series,
            awards={name: each for name, each in awarded.items() if each.columns},
        )

    def _meaning_of_blank(self, locations: Sequence[Sequence[str]]) -> str:
        """The prices' one location, or if they name none the agents' one bus. Otherwise SYSTEM."""
        named = {name for own in locations if own != [SYSTEM] for name in own}
        choices = named or set(self.buses) - {SYSTEM}
        return choices.pop() if len(choices) == 1 else SYSTEM

    def _check_fuels(self, priced: object) -> None:
        """No cost counts, so a unit needs no fuel."""
        self.tables["units"] = [row.with_values(fuel=None) for row in self.tables["units"]]

    def check_presence(self, place: Place) -> None:
        if not self.rows(*_AGENT_TABLES) and self.unread.isdisjoint(_AGENT_TABLES):
            remedy = [
                "List each plant here, by its name in the meters and its location in the prices. "
                "Batteries go in storage, other generators in units, and consumers in loads:",
                "  name,bus,owner",
                "  MY_PLANT,ITS_LOCATION,My company",
            ]
            self.faults.add(place, None, "The case has prices, but nobody to settle", remedy)


def _unpriced(
    agent: str, bus: str, processes: Sequence[str], locations: Sequence[str]
) -> tuple[str, str]:
    """The problem and remedy for an agent whose bus is not among a process's locations."""
    of = f"{listing(processes, show=str)} prices"
    if list(locations) == [SYSTEM]:
        problem = f"The agents are at several buses, but the {of} do not say where they are"
        return problem, "Give the prices a location column, or leave every bus blank."
    if bus == SYSTEM:
        problem = f"{quoted(agent)} has no bus, and the prices are for several locations"
        return problem, f"Give its own in a column called bus. {nearest(agent, locations)}"
    hint = "They are all blank." if bus in locations else nearest(bus, locations)
    return f"There are no {of} at {quoted(bus)}", hint


def _only(series: Series, names: Sequence[str]) -> Series:
    """These columns, less each row and column that is blank throughout."""
    given = ~np.isnan(series.mw) & np.isin(series.columns, names)
    rows, columns = given.any(axis=1), given.any(axis=0)
    kept = tuple(series.columns[index] for index in np.flatnonzero(columns))
    times = series.issued_at[rows], series.start[rows], series.minutes[rows]
    return Series(kept, *times, series.mw[np.ix_(rows, columns)])
