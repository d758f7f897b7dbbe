"""The tables of a case, and the columns of each."""

from pydantic import Field

from mss.market.resources import (
    Bus,
    Line,
    Load,
    OfferStep,
    Outage,
    Record,
    Renewable,
    Reserve,
    ReserveOffer,
    StartCost,
    Storage,
    Unit,
)


class UnitOfferStep(OfferStep):
    agent: str = Field(description="A unit")


class UnitStartCost(StartCost):
    agent: str = Field(description="A unit")


class Link(Line):
    reactance: None = None


RECORD_TABLES: dict[str, type[Record]] = {
    "units": Unit,
    "offers": UnitOfferStep,
    "start_costs": UnitStartCost,
    "storage": Storage,
    "renewables": Renewable,
    "loads": Load,
    "buses": Bus,
    "lines": Line,
    "links": Link,
    "reserves": Reserve,
    "reserve_offers": ReserveOffer,
    "outages": Outage,
}
TIME_HEADINGS = {
    "forecasts": ("issued_at", "interval_start", "minutes"),
    "actuals": ("interval_start", "minutes"),
}
TABLES = (*RECORD_TABLES, *TIME_HEADINGS)

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
"""Columns for users' own words, which any table may have."""

_NOT_COLUMNS = {"units": ("offer", "start_costs"), "links": ("reactance",)}


def columns_of(table: str) -> list[str]:
    """The fixed columns of a table, beginning with the one that says whose row it is."""
    if table in TIME_HEADINGS:
        return list(TIME_HEADINGS[table])
    fields = RECORD_TABLES[table].model_fields
    names = [name for name in fields if name not in _NOT_COLUMNS.get(table, ())]
    return sorted(names, key=lambda name: name != "agent")
