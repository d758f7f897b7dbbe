"""What an operator's price file means by its headings, and so need not be said in case.toml."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from mss.formats.cells.files import squash
from mss.formats.cells.table import Table
from mss.formats.cells.times import has_date
from mss.formats.settings import PriceMapping


@dataclass(frozen=True)
class OperatorFile:
    headings: tuple[str, ...]
    """It is known by headings that begin with each of these."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """As in `[[prices]]`, where the user's own come first."""
    date_order: Literal["day-first", "month-first"] | None = None
    currency: str = ""
    process: str = ""
    """Only ever suggested."""
    volume: str = ""
    """The heading of a volume that is zero where nothing traded, and so there is no price."""
    twins: tuple[str, ...] = ()
    """The headings of the prices for long and short positions. If they agree, that is the price."""
    ends_if_subhourly: str = ""
    """The heading of stamps that begin an hour, but end a shorter interval."""
    is_irregular: bool = False
    """Whether it prices each dispatch, whenever that runs."""
    trades_in: str = ""
    """The zone of its trading days, where its files' times may be in another."""

    @property
    def market_zone(self) -> str:
        return self.trades_in or str(self.settings.get("timezone", ""))

    def mapping(self, given: PriceMapping) -> PriceMapping:
        own = given.model_dump(exclude_defaults=True)
        chosen = set(map(squash, given.where))
        where = {k: v for k, v in self.settings.get("where", {}).items() if squash(k) not in chosen}
        return given.model_copy(update={**self.settings, **own, "where": where | given.where})

    def tidied(self, table: Table) -> Table:
        """With a row for each record, and all that the row needs."""
        if self.date_order:
            table.settings = table.settings.model_copy(update={"date_order": self.date_order})
        if self is _ISO_NE:  # Its other rows are comments, headings and a trailer.
            return table.only("D")
        if self is _MISO and (dates := list(filter(has_date, table.titles()))):
            return table.with_column("date", dates[0])
        if table.header[-1].startswith("BZN|") and "MTU" in table.header[0]:
            # ENTSO-E names its one zone in a heading with no column.
            return table.with_column("Area", table.header.pop())
        areas = {each.rpartition("|")[2] for each in table.header if _OF_AN_AREA.search(each)}
        if len(areas) == 1 and self.twins:
            return table.with_column("Area", areas.pop())
        return table


_EASTERN, _CENTRAL = {"timezone": "America/New_York"}, {"timezone": "America/Chicago"}
_HALF_HOURS = {"timezone": "Europe/London", "minutes": 30}
_IMBALANCE = "System Sell Price", "System Buy Price"
_SIGNED = "+ Imbalance Price", "- Imbalance Price"
_OF_AN_AREA = re.compile(r"Price.* - [A-Z]{3}\|", re.I)
_CET = {"timezone": "Europe/Brussels"}
_US: dict[str, Any] = {"date_order": "month-first", "currency": "USD"}
_GB: dict[str, Any] = {"date_order": "day-first", "currency": "GBP"}
_DUAL: dict[str, Any] = {"date_order": "day-first", "process": "real-time", "twins": _SIGNED}

_ISO_NE = OperatorFile(("H", "Hour Ending", "Location ID", "Locational Marginal"), _EASTERN, **_US)
_MISO = OperatorFile(("Node", "Type", "Value", "HE 24"), {"timezone": "Etc/GMT+5"}, **_US)
_OPERATORS = (
    _ISO_NE,
    _MISO,
    # CAISO
    OperatorFile(
        ("INTERVALSTARTTIME_GMT", "LMP_TYPE"), currency="USD", trades_in="America/Los_Angeles"
    ),
    # NYISO
    OperatorFile(
        ("Time Stamp", "PTID", "LBMP"),
        _EASTERN,
        ends_if_subhourly="Time Stamp",
        is_irregular=True,
        **_US,
    ),
    # ERCOT
    OperatorFile(
        ("SCEDTimestamp", "LMP"),
        {"interval_start": "SCEDTimestamp", **_CENTRAL},
        process="real-time",
        is_irregular=True,
        **_US,
    ),
    OperatorFile(("HourEnding", "SettlementPointPrice"), _CENTRAL, process="day-ahead", **_US),
    OperatorFile(
        ("DeliveryHour", "DeliveryInterval", "SettlementPointPrice"),
        {"hour_ending": "DeliveryHour", "minutes": 15, **_CENTRAL},
        process="real-time",
        **_US,
    ),
    # PJM keeps each price that it has since corrected.
    OperatorFile(
        ("pnode", "row_is_current"), {"where": {"row_is_current": "true"}, **_EASTERN}, **_US
    ),
    OperatorFile(("pnode", "datetime_beginning"), _EASTERN, **_US),
    # Elexon, and the Low Carbon Contracts Company
    OperatorFile(
        ("Market Index Data Provider Id", "Market Index Volume"),
        {"where": {"Market Index Data Provider Id": "APXMIDP"}, **_HALF_HOURS},
        process="intraday",
        volume="Market Index Volume",
        **_GB,
    ),
    OperatorFile(
        ("dataProvider", "settlementPeriod", "price", "volume"),
        {"where": {"dataProvider": "APXMIDP"}, **_HALF_HOURS},
        process="intraday",
        volume="volume",
        **_GB,
    ),
    OperatorFile(
        ("Settlement Period", *_IMBALANCE),
        _HALF_HOURS,
        process="real-time",
        twins=_IMBALANCE,
        **_GB,
    ),
    OperatorFile(
        ("IMRP_Date", "Settlement_Period", "IMRP_Amount"),
        {"date": "IMRP_Date", "price": "IMRP_Amount", **_HALF_HOURS, "minutes": 60},
        process="day-ahead",
        **_GB,
    ),
    # ENTSO-E. The coupled markets all trade by Central Europe's days, from Lisbon to Helsinki.
    OperatorFile(("Imbalance settlement period (CET/CEST)", *_SIGNED), _CET, **_DUAL),
    OperatorFile(_SIGNED, **_DUAL),
    OperatorFile(("MTU (CET/CEST)",), _CET, "day-first"),
    OperatorFile(("MTU",), date_order="day-first", trades_in=_CET["timezone"]),
)
UNKNOWN = OperatorFile(())
MARKET_ZONES = sorted({each.market_zone for each in _OPERATORS} - {""})
HEADINGS = tuple(heading for each in _OPERATORS for heading in each.headings)


def operator_of(header: Sequence[str]) -> OperatorFile:
    return next(
        (each for each in _OPERATORS if None not in (beginning(h, header) for h in each.headings)),
        UNKNOWN,
    )


def beginning(start: str, header: Sequence[str]) -> int | None:
    """The first column whose heading begins so."""
    return next(
        (i for i, each in enumerate(header) if squash(each).startswith(squash(start))), None
    )
