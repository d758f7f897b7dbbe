"""The headings that operators and forecast vendors use, and the names of a case."""

import re
from collections import defaultdict
from collections.abc import Mapping

from mss.formats.cells.files import fold, squash
from mss.formats.cells.measures import is_power_or_energy, measure, split_heading, unit_in
from mss.formats.cells.table import Table
from mss.formats.cells.zones import zone_in_heading
from mss.formats.layout import BY_PROCESS, TIME_HEADINGS

_WORDS = {
    "issued_at": """issued_at issued issue_time issued_time issue_datetime forecast_issue_time
        publish_time publish_datetime published published_at publication_time posted_at
        posted_datetime created_at creation_time run_time run_datetime init_time reference_time
        forecast_reference_time evaluated_at as_of vintage known_at""",
    "interval_start": """interval_start interval_start_time interval_beginning start start_time
        start_datetime period_start delivery_start datetime_beginning forecast_datetime_beginning
        forecast_hour_beginning from time_from valid_from mtu imbalance_settlement_period
        balancing_time_unit""",
    "interval_end": """interval_end interval_end_time interval_ending end end_time end_datetime
        period_end period_ending delivery_end datetime_ending forecast_datetime_ending time_ending
        forecast_hour_ending time_at_end_of_hour to time_to valid_to""",
    "target": "target target_time target_datetime valid_time valid_datetime delivery_time",
    "timestamp": "time timestamp datetime ts ds",
    "minutes": "minutes",
    "date": """date delivery_date delivery_day operating_date operating_day oper_day opr_dt opr_date
        trade_date trading_date trading_day market_date market_day settlement_date target_date
        data_date""",
    "year": "year",
    "month": "month",
    "day": "day",
    "hour_ending": "hour_ending hour_end hour_ended he hr_end hr_ending",
    "hour_beginning": "hour_beginning hour_begin hour_start hour_starting hb",
    "hour": "hour hr delivery_hour operating_hour opr_hr trade_hour market_hour",
    "period": """period settlement_period trading_period interval delivery_interval opr_interval
        trading_interval""",
    "zone": "time_zone tz utc_offset",
    "repeated": "dst_flag repeated_hour_flag repeat_hour_flag",
    "unit": "unit units uom unit_of_measure",
    "agent": """agent name plant plant_name plant_id resource resource_name resource_id site site_id
        site_name asset asset_id farm generator unit_name unit_id duid bm_unit unique_id id series
        variable fuel_type zone area region""",
    "mw": """mw value quantity generation output power production load demand total_demand kw gw mwh
        kwh y""",
    "forecasts": """forecast forecasts forecast_value prediction predicted forecast_load
        load_forecast demand_forecast""",
    "actuals": "actual actuals actual_load measured metered observed",
    "awards": "award awards awarded cleared position traded",
}
_ROLES = {squash(word): role for role, words in _WORDS.items() for word in words.split()}
HEADINGS = tuple(_ROLES)
# Bare numbers are as often the names of buses.
_HOUR = re.compile(r"(?:he|hour ending|hour|hr|h)[ _]?(\d\d?[x*]?)|(\d\d?):00", re.I)


def own_headings(kind: str) -> tuple[str, ...]:
    """The fixed headings of mss's own wide table."""
    times = TIME_HEADINGS["forecasts" if kind == "forecasts" else "actuals"]
    return ("process", *times) if kind in BY_PROCESS else times


def role_of(heading: str) -> str | None:
    """What a column holds, whatever time zone or unit its heading adds."""
    label, unit = split_heading(heading)
    wordings = heading, zone_in_heading(heading)[0], label if measure(unit) else ""
    return next((_ROLES[word] for word in map(squash, wordings) if word in _ROLES), None)


class Names:
    """Finds the name that a heading or a cell stands for. Letter case counts only if it must."""

    def __init__(self, names: Mapping[str, str]) -> None:
        """`names` gives the name in the case for each word of the file."""
        self._names = names
        self._alike: defaultdict[str, set[str]] = defaultdict(set)
        for word, name in names.items():
            self._alike[fold(word)].add(name)

    def words(self) -> list[str]:
        return list(self._names)

    def find(self, word: str) -> str | None:
        alike = self._alike.get(fold(word), ())
        return self._names.get(word) or (next(iter(alike)) if len(alike) == 1 else None)

    def with_unit(self, word: str) -> tuple[str | None, str | None]:
        """`WIND (kW)` is WIND in kW, unless that is itself a name. An unclear unit is None."""
        if name := self.find(word):
            return name, "" if fold(name) == fold(word) else unit_in(word)
        label, unit = split_heading(word)
        return (self.find(label), unit) if is_power_or_energy(unit) else (None, "")


def with_hours_down(table: Table, names: Names) -> Table:
    """Unpivot a report that has a column for each hour of the day. Leave any other as it is."""
    labels = {
        index: match[1] or match[2]
        for index, heading in enumerate(table.header)
        if (match := _HOUR.fullmatch(heading)) and not names.find(heading)
    }
    hours = {int(label.rstrip("xX*")) for label in labels.values()}
    if not (hours >= set(range(1, 25)) or hours >= set(range(24))):
        return table
    return table.stacked(labels, "hour_beginning" if 0 in hours else "hour_ending", "mw")
