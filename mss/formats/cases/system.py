"""Check that a case's tables agree with each other, and join them into its resources."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from mss.formats import limits
from mss.formats.cases.constraints import checked_constraints
from mss.formats.cases.offers import OfferBook, check_unburnt_fuels, checked_fuel_prices
from mss.formats.cases.records import LIST_SEPARATOR, Row, build, grouped
from mss.formats.cases.reserves import check_reserve
from mss.formats.cases.storage import check_storage
from mss.formats.cases.transmission import check_lines, check_outages, checked_interfaces
from mss.formats.cases.units import burning, complete_units
from mss.formats.cells.files import fold
from mss.formats.faults import Faults, Place, listing
from mss.formats.layout import RECORD_TABLES, TIME_HEADINGS
from mss.market.case import Case
from mss.market.reserves import Reserve
from mss.market.resources import OPERATOR, SYSTEM
from mss.market.transmission import Bus, Line

_AGENT_TABLES = Case.agent_tables()
_MAY_FAIL = [table for table, kind in _AGENT_TABLES.items() if "has_outages" in kind.traits]
_AT_BORDER = [table for table, kind in _AGENT_TABLES.items() if "at_border" in kind.traits]
_WITH_ONE_PRICE = ("renewables", "loads", *_AT_BORDER)
_KEPT_WHOLE = (*_AGENT_TABLES, "reserves", "reserve_offers", "outages", "systems", "contingencies")
_REFERENCES = (
    ("start_costs", "agent", "unit", ["units"]),
    (
        "outages",
        "agent",
        "unit, storage, renewable, import, export or line",
        [*_MAY_FAIL, "lines", "links"],
    ),
    ("contingencies", "line", "line or link", ["lines", "links"]),
    ("interfaces", "line", "line or link", ["lines", "links"]),
    ("constraints", "member", "agent, line or link", [*_AGENT_TABLES, "lines", "links"]),
    ("offers", "agent", "unit, renewable, load, import or export", ["units", *_WITH_ONE_PRICE]),
    ("reserve_offers", "agent", "unit or storage", ["units", "storage"]),
    ("reserve_offers", "product", "reserve", ["reserves"]),
)
"""Columns that refer to other tables: table, column, the word for it in messages, and targets."""


class System:
    """The rows of each table, as read from a case or made by an importer."""

    def __init__(self, faults: Faults) -> None:
        self.tables: defaultdict[str, list[Row[Any]]] = defaultdict(list)
        self.unread: set[str] = set()
        """Tables that could not be read, so that a name missing from them is no further fault."""
        self.faults = faults

    def add(self, table: str, place: Place, /, **values: Any) -> None:
        """Validate and add a row. A value of NaN stands for one that already has its fault."""
        refused = [name for name, value in values.items() if value != value]
        given = {name: v for name, v in values.items() if v is not None and name not in refused}
        self.tables[table].append(build(RECORD_TABLES[table], given, place, self.faults, refused))

    def rows(self, *tables: str) -> list[Row[Any]]:
        return [row for table in tables for row in self.tables[table]]

    def names(self, *tables: str) -> dict[str, None]:
        return dict.fromkeys(row.record.name for row in self.rows(*tables) if row.record.name)

    def lists_all(self, *tables: str) -> bool:
        return self.unread.isdisjoint(tables) and all(r.record.name for r in self.rows(*tables))

    def resources(self) -> dict[str, Any]:
        """The checked resources, as arguments of `Case`."""
        tables = self.tables
        self._check_names()
        self._check_references()
        buses = self._buses()
        self._check_reserves(buses)
        for row in tables["storage"]:
            check_storage(row)
        branches = self.rows("lines", "links")
        check_lines(branches)
        check_outages(tables["outages"], self.rows(*_MAY_FAIL))
        # Where two agents share a name, nobody can tell whose offer it is.
        named = Counter(row.record.name for row in self.rows(*_AGENT_TABLES))
        offers = [row for row in tables["offers"] if named[row.record.agent] < 2]
        book = OfferBook(offers, tables["fuel_prices"])
        agents = {
            "units": complete_units(tables["units"], book, tables["start_costs"]),
            **{t: tuple(map(book.with_standing_price, tables[t])) for t in _WITH_ONE_PRICE},
        }
        check_unburnt_fuels(tables["fuel_prices"], agents["units"])
        members = {row.record.name: row.record for row in self.rows(*_AGENT_TABLES)}
        stated = checked_constraints(tables["constraints"], members, self.names("lines", "links"))
        return {
            **{table: tuple(row.record for row in tables[table]) for table in _KEPT_WHOLE},
            **agents,
            "offers": book.timed(agent for kind in agents.values() for agent in kind),
            "fuel_prices": checked_fuel_prices(tables["fuel_prices"]),
            "buses": buses,
            "lines": tuple(Line.model_construct(**dict(row.record)) for row in branches),
            "constraints": (*stated, *checked_interfaces(tables["interfaces"])),
        }

    def _check_names(self) -> None:
        if (count := len(self.rows(*_AGENT_TABLES))) > limits.RESOURCES:
            problem = f"The case has {count:,} agents, and the limit is {limits.RESOURCES:,}"
            self.faults.add(Place(), None, problem, "Merge small ones.")
        _check_unique(self.rows(*_AGENT_TABLES, "reserves"), "name")
        firsts = [
            own[0]
            for table in ("interfaces", "constraints")
            for own in grouped(self.tables[table], "name").values()
        ]
        _check_unique([*self.rows("lines", "links"), *firsts], "name")
        _check_unique(self.rows("contingencies"), "name", "line")
        _check_unique(self.rows("interfaces"), "name", "line")
        _check_unique(self.rows("buses"), "name")
        _check_unique(self.rows("systems"), "name")
        _check_unique(self.rows("reserve_offers"), "agent", "product")
        for table in (*_AGENT_TABLES, "reserves"):
            for row in self.tables[table]:
                if _is_reserved(name := row.record.name, table):
                    problem = f"The name {name!r} has a meaning of its own in mss"
                    row.refuse("name", problem, "Choose another.")

    def _check_references(self) -> None:
        for table, column, what, targets in _REFERENCES:
            if self.lists_all(*targets):
                _check_known(self.tables[table], column, what, self.names(*targets))
        fuels = dict.fromkeys(row.record.fuel for row in self.tables["fuel_prices"])
        if "fuel_prices" not in self.unread and "" not in fuels:
            self._check_fuels(fuels)

    def _check_fuels(self, priced: Collection[str]) -> None:
        """A unit's fuel needs a price only if the unit burns some. Otherwise it is just a label."""
        units, what = self.tables["units"], "price in fuel_prices for the fuel"
        burners = burning(units, self.tables["offers"], self.tables["start_costs"])
        _check_known((row for row in units if row.record.name in burners), "fuel", what, priced)
        idle = [row for row in units if row.record.fuel and row.record.name not in burners]
        for row in idle[:1]:
            names = listing(each.record.name for each in idle)
            problem = f"It is ignored for {names}, with no heat rate or other use of fuel"
            row.place.warn("fuel", problem, "Give one, or for a label call the column technology.")
        unpriced = {row.record.name for row in idle if row.record.fuel not in priced}
        units[:] = [r.with_values(fuel=None) if r.record.name in unpriced else r for r in units]

    def _buses(self) -> tuple[Bus, ...]:
        branches, agents = self.rows("lines", "links"), self.rows(*_AGENT_TABLES)
        if not branches and not self.tables["buses"]:
            _warn_of_several_buses(agents)
            for table in _AGENT_TABLES:
                self.tables[table] = [row.with_values(bus=SYSTEM) for row in self.tables[table]]
            return (Bus(name=SYSTEM),)
        ends = (bus for row in branches for bus in (row.record.from_bus, row.record.to_bus))
        buses = {row.record.name: row.record for row in self.tables["buses"]} or {
            name: Bus(name=name) for name in ends
        }
        if self.unread.isdisjoint(("buses", "lines", "links")) and "" not in buses:
            _check_known(branches, "from_bus", "bus", buses)
            _check_known(branches, "to_bus", "bus", buses)
            for row in agents:
                if "bus" in row.record.model_fields_set:
                    _check_known([row], "bus", "bus", buses)
                elif SYSTEM not in buses:
                    problem = f"{row.record.name!r} has no bus"
                    row.refuse("bus", problem, "In a network every agent needs one.")
            if not self.tables["buses"]:
                _warn_of_dead_ends(branches, agents)
        return tuple(buses.values())

    def _check_reserves(self, buses: Iterable[Bus]) -> None:
        rows: list[Row[Reserve]] = self.tables["reserves"]
        zones = dict.fromkeys(bus.zone for bus in buses if bus.zone)
        if "buses" not in self.unread:
            _check_known(rows, "zone", "zone in the table of buses called", zones)
        products = {row.record.name: row.record for row in rows}
        for row in rows:
            check_reserve(row, products)
        try:
            TopologicalSorter({name: p.counts_toward for name, p in products.items()}).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            row = next(row for row in rows if row.record.name == circle[0])
            problem = f"The products go round in a circle: {' to '.join(map(repr, circle))}"
            row.refuse("counts_toward", problem, "Let only the better one count.")


def _check_unique(rows: Iterable[Row[Any]], *columns: str) -> None:
    seen: dict[tuple[str, ...], Place] = {}
    for row in rows:
        key = tuple(getattr(row.record, column) for column in columns)
        if all(key) and (first := seen.get(key)):
            where = f"{first.file}, row {first.row}" if first.row else first.file
            problem = f"{' with '.join(map(repr, key))} appears twice"
            row.refuse(columns[0], problem, f"It is also in {where}; rename or remove one.")
        seen.setdefault(key, row.place)


def _check_known(rows: Iterable[Row[Any]], column: str, what: str, known: Collection[str]) -> None:
    for row in rows:
        if (name := getattr(row.record, column)) and name not in known:
            row.faults.unknown(row.place, column, what, name, known)


def _warn_of_several_buses(agents: Sequence[Row[Any]]) -> None:
    by_bus = {row.record.bus: row for row in agents if row.record.bus not in (SYSTEM, "")}
    if len(by_bus) > 1:
        problem = f"Agents name {len(by_bus)} buses, but there are no lines, so all share one"
        next(iter(by_bus.values())).place.warn("bus", problem, "Is lines.csv missing or misnamed?")


def _warn_of_dead_ends(branches: Sequence[Row[Any]], agents: Sequence[Row[Any]]) -> None:
    """With no table of buses, a misspelt line end would create a new bus unnoticed."""
    ends = [
        (row, end, getattr(row.record, end)) for row in branches for end in ("from_bus", "to_bus")
    ]
    uses = Counter([*(bus for _, _, bus in ends), *(row.record.bus for row in agents)])
    for row, end, bus in ends:
        if bus and uses[bus] == 1:
            remedy = "Check its spelling, or list the buses in buses.csv."
            row.place.warn(end, f"Nothing else is at bus {bus!r}, so no power flows here", remedy)


def _is_reserved(name: str, table: str) -> bool:
    if table == "reserves" and (name == "energy" or LIST_SEPARATOR in name):
        return True
    has_series = table not in ("units", "storage", "virtuals")
    is_heading = fold(name) in TIME_HEADINGS["forecasts"] or name.endswith((":min", ":inflow"))
    return name == OPERATOR or (has_series and is_heading)
