"""What a workbook says of its own sheets, headings and settings, mostly in the records' words."""

from dataclasses import dataclass
from datetime import time
from typing import Literal, get_args, get_origin

from mss.formats.cases.designs import DEFAULT_DESIGN, bundled_designs
from mss.formats.cases.document import SECTIONS
from mss.formats.cases.records import LIST_SEPARATOR, field_types
from mss.formats.cells.numbers import number_text
from mss.formats.layout import RECORD_TABLES, TIME_COLUMNS, TIME_HEADINGS, columns_of, unit_of
from mss.formats.settings import CaseSettings
from mss.market.clock import ALWAYS
from mss.market.design import Process
from mss.market.resources import Record
from mss.market.rules import REGISTRIES
from mss.market.settings import DerivedForecasts, MarketSettings

YES, NO = "yes", "no"

SHEETS = {
    "case": "The days to replay, and the market's rules",
    "units": "Plants that are started, stopped and dispatched",
    "renewables": "Plants whose output is forecast. Each has a column in forecasts",
    "loads": "Consumers. Each has a column in forecasts",
    "forecasts": "MW by interval: first as known a day ahead, then any later issues",
    "actuals": "MW by interval as it turned out. Without them the latest forecast comes true",
    "prices": "An operator's published prices. With them nothing is solved, and actuals are meters",
    "awards": "With prices: the positions really taken, in place of the forecasts",
    "storage": "Batteries, pumped hydro and reservoirs",
    "virtuals": "Bids to sell or buy a day ahead, and trade it back",
    "imports": "Energy from beyond the border, fixed or at a price",
    "exports": "Energy to beyond the border, fixed or at a price",
    "offers": "Stepped offers in place of variable_cost, and offers that change over time",
    "start_costs": "Start costs that rise with the time offline",
    "fuel_prices": "Prices of the fuels that units name",
    "outages": "Forced outages and derates",
    "buses": "The network's buses, and their zones",
    "lines": "AC lines. Without lines or links there is one bus",
    "links": "DC links, whose flow the market chooses",
    "contingencies": "Lines that may trip. Every run keeps the rest within their emergency limits",
    "interfaces": "Limits on weighted sums of flows",
    "constraints": "Limits on weighted sums of agents' MW and flows, by interval or by day",
    "reserves": "Reserve products. A given requirement is a column in forecasts",
    "reserve_offers": "Who may hold a reserve product, and at what price",
    "systems": "Further ways to settle the same dispatch",
}

_A_TIME = "A date and time in the case's time zone, such as 2026-06-01 14:00."


@dataclass(frozen=True)
class FieldHelp:
    """Of one column or setting."""

    note: str
    holds: Literal["text", "time", "other"] = "other"
    is_required: bool = False
    choices: tuple[str, ...] = ()
    allows_others: bool = False


_SERIES_HEADINGS = {
    "issued_at": FieldHelp(
        f"When the forecast became known; a day ahead if blank.\n{_A_TIME}", holds="time"
    ),
    "interval_start": FieldHelp(f"When the interval begins.\n{_A_TIME}", "time", is_required=True),
    "process": FieldHelp(
        "The market: day-ahead, real-time, or a process in the sheet case.", "text", True
    ),
    "location": FieldHelp("An agent's bus. It may be blank if there is only one.", "text"),
    "agent": FieldHelp("A renewable, load, storage or unit.", "text", is_required=True),
    "minutes": FieldHelp(
        "The interval's length; the spacing of the rows if blank.\nUnit: minutes."
    ),
}
_SERIES_VALUES = {
    "forecasts": FieldHelp(
        "The forecast for the agent or the reserve of this name. In a later issue, a blank "
        "keeps the earlier figure.\nUnit: MW, averaged over the interval.",
        is_required=True,
    ),
    "actuals": FieldHelp(
        "The outcome for the agent of this name. With prices, every agent's "
        "meter.\nUnit: MW, averaged over the interval."
    ),
    "prices": FieldHelp("As published.\nUnit: the case's currency per MWh.", is_required=True),
    "awards": FieldHelp(
        "The whole position after this market, with the sign of the agent's meter.\nUnit: MW.",
        is_required=True,
    ),
}
_SETTINGS_HEADINGS = {
    "setting": FieldHelp(
        "As in case.toml: market.design is design under [market].", "text", is_required=True
    ),
    "value": FieldHelp("Leave it blank for the default.", "text", is_required=True),
    "notes": FieldHelp("Never read. Any sheet may have such a column, for your own words.", "text"),
}


def of_column(table: str, heading: str) -> FieldHelp:
    if table == "case":
        return _SETTINGS_HEADINGS[heading]
    if table in TIME_HEADINGS:
        own = _SERIES_HEADINGS if heading in columns_of(table) else {}
        return own.get(heading, _SERIES_VALUES[table])
    return _of_field(RECORD_TABLES[table], heading, is_time=heading in TIME_COLUMNS)


def of_settings() -> dict[str, FieldHelp]:
    design = FieldHelp(
        f"Which runs there are, and when: a preset, or a .toml file of your own.\n"
        f"Default: {DEFAULT_DESIGN}, unless there are prices or rows of process.",
        choices=tuple(bundled_designs()),
        allows_others=True,
    )
    entries = {}
    for section, model in ({"": CaseSettings} | SECTIONS).items():
        prefix = section and f"{section}."
        if model is MarketSettings:
            entries[f"{prefix}design"] = design
        if model is DerivedForecasts:
            note = (
                "Later runs learn from the actuals.\nDefault: yes if there are any, and no prices."
            )
            entries[section] = FieldHelp(note, choices=(YES, NO))
        entries |= {prefix + name: _of_field(model, name) for name in model.model_fields}
    return entries | {f"process.{name}": _of_process(name) for name in Process.model_fields}


def _of_process(name: str) -> FieldHelp:
    notes = {
        "name": "A process of the case's own design. Number each, as in process.2.name.",
        "kind": "day-ahead, commitment or dispatch. With prices it may be blank.",
    }
    return FieldHelp(notes.get(name, f"{Process.model_fields[name].description}."), "text")


def _of_field(model: type[Record], name: str, is_time: bool = False) -> FieldHelp:
    field, kind = model.model_fields[name], field_types(model)[name]
    lines, (stem, unit) = [f"{field.description}."], unit_of("", name)
    if is_time:
        lines.append(_A_TIME)
    elif name.endswith("_efficiency"):
        lines.append("Unit: a share, such as 0.9.")
    elif stem != name:  # Money's unit is in the description.
        lines.append(f"Unit: {unit}.")
    elif kind == tuple[str, ...]:
        lines.append(f"Names, with {LIST_SEPARATOR} between them.")
    elif kind == tuple[float, ...]:
        lines.append(f"Numbers, with {LIST_SEPARATOR} between them.")
    elif get_origin(kind) is tuple:
        lines.append("Each step's end and its $/MWh, such as 10%:100; 30%:300.")
    is_required = field.is_required() and "if blank" not in lines[0]
    if is_required:
        lines.append("Required.")
    elif not field.is_required() and field.default not in (None, (), ALWAYS):
        lines.append(f"Default: {_shown(field.default)}.")
    choices = (YES, NO) if kind is bool else get_args(kind) if get_origin(kind) is Literal else ()
    is_text = kind in (str, time) or get_origin(kind) is tuple
    holds: Literal["text", "time", "other"] = "time" if is_time else "text" if is_text else "other"
    if name in REGISTRIES:
        ours = tuple(rule.name for rule in REGISTRIES[name] if rule.built_in)
        return FieldHelp("\n".join(lines), choices=ours, allows_others=True)
    return FieldHelp("\n".join(lines), holds, is_required, tuple(map(str, choices)))


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return YES if value else NO
    return number_text(value) if isinstance(value, float) else str(value)
