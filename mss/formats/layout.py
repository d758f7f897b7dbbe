"""The tables of a case, and the columns of each."""

from pydantic import Field

from mss.formats import limits
from mss.market.case import Case
from mss.market.clock import ALWAYS, Minute
from mss.market.constraints import ConstraintRow
from mss.market.reserves import Reserve, ReserveOffer
from mss.market.resources import FuelPrice, Outage, Record, StartCost, Unit
from mss.market.settings import SettlementSystem
from mss.market.transmission import Bus, ContingencyLine, InterfaceLine, Line


class OfferRow(Record):
    """A step of a unit's curve, or another agent's one offer or bid."""

    agent: str = Field(description="A unit, a renewable, a load, an import or an export")
    up_to_mw: float | None = Field(None, gt=0, description="Where the step ends; pmax if blank")
    price: float = Field(description="$/MWh along the step")
    heat_rate_mmbtu_per_mwh: float = Field(0, ge=0, description="Fuel, paid for on top of price")
    start: Minute | None = Field(None, description="When it comes into force; once known if blank")
    end: Minute | None = Field(None, description="When it lapses; never if blank")
    known_at: Minute = Field(
        ALWAYS, description="No later than its start; known from the outset if blank"
    )

    @property
    def is_standing(self) -> bool:
        return self.start is None and self.end is None and self.known_at == ALWAYS


class UnitStartCost(StartCost):
    agent: str = Field(description="A unit")


class Link(Line):
    reactance: None = None


RECORD_TABLES: dict[str, type[Record]] = {
    "units": Unit,
    "offers": OfferRow,
    "fuel_prices": FuelPrice,
    "start_costs": UnitStartCost,
    **Case.agent_tables(),
    "buses": Bus,
    "lines": Line,
    "links": Link,
    "contingencies": ContingencyLine,
    "interfaces": InterfaceLine,
    "constraints": ConstraintRow,
    "reserves": Reserve,
    "reserve_offers": ReserveOffer,
    "outages": Outage,
    "systems": SettlementSystem,
}
TIME_HEADINGS = {
    "forecasts": ("issued_at", "interval_start", "minutes"),
    "actuals": ("interval_start", "minutes"),
    "prices": ("interval_start", "minutes"),
    "awards": ("interval_start", "minutes"),
}
BY_PROCESS = {"prices": ("location", "price"), "awards": ("agent", "mw")}
"""The series that a case has for each process, with the headings of their names and figures."""
TABLES = (*RECORD_TABLES, *TIME_HEADINGS)

UNRATED = {"pmax_mw": 0.0, "discharge_mw": 0.0, "capacity_mwh": limits.MAGNITUDE}
"""What a blank stands for in a case with published prices, where only a solve would need it."""

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
"""Columns for users' own words, which any table may have."""

TIME_COLUMNS = ("start", "end", "known_at")
FUEL_COLUMNS = ("fuel", "heat_rate_mmbtu_per_mwh", "no_load_mmbtu_per_h", "startup_mmbtu")

_UNIT_BY_ENDING = {
    "_mmbtu_per_mwh": "MMBtu/MWh",
    "_mmbtu_per_h": "MMBtu/h",
    "_mw_per_h": "MW/h",
    "_t_per_mwh": "t/MWh",
    "_mmbtu": "MMBtu",
    "_mwh": "MWh",
    "_mw": "MW",
    "_pct_per_h": "%/h",
    "_h": "hours",
    "_hours": "hours",
    "_minutes": "minutes",
    "_s": "seconds",
    "_pct": "%",
    "_deg": "degrees",
}
"""Longer endings come first, since the first match counts."""
_UNIT_BY_NAME = {
    **dict.fromkeys(("variable_cost", "price", "offer", "bid", "shortfall_price"), "$/MWh"),
    **dict.fromkeys(("startup_cost", "shutdown_cost", "cost"), "$"),
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency", "quantile"), "fraction"),
    **dict.fromkeys(("hurdle_rate", "reverse_hurdle_rate"), "$/MWh"),
    "no_load_cost": "$/h",
    "mw": "MW",
}
_NOT_COLUMNS = {
    "units": ("offer", "start_costs"),
    "lines": ("reverse_limit_mw", "loss_pct", "hurdle_rate", "reverse_hurdle_rate"),
    "links": ("reactance", "emergency_limit_mw", "resistance", "phase_shift_deg"),
}


def columns_of(table: str) -> list[str]:
    """The fixed columns of a table, beginning with the one that says whose row it is."""
    if table in BY_PROCESS:
        name, figure = BY_PROCESS[table]
        return ["process", name, *TIME_HEADINGS[table], figure]
    if table in TIME_HEADINGS:
        return list(TIME_HEADINGS[table])
    fields = RECORD_TABLES[table].model_fields
    names = [name for name in fields if name not in _NOT_COLUMNS.get(table, ())]
    return sorted(names, key=lambda name: name != "agent")


def unit_of(table: str, name: str) -> tuple[str, str]:
    """A column's or setting's name without any unit at its end, and its unit if it has one."""
    for ending, unit in _UNIT_BY_ENDING.items():
        if name.endswith(ending):
            return name.removesuffix(ending), unit
    is_fuel_price = (table, name) == ("fuel_prices", "price")
    return name, "$/MMBtu" if is_fuel_price else _UNIT_BY_NAME.get(name, "")
