"""The settings of `case.toml` that concern the case as a whole and the way its files are read."""

from datetime import date
from importlib.resources import files
from typing import Literal

from pydantic import ConfigDict, Field, field_validator

from mss.formats import limits
from mss.formats.cells.measures import is_power_or_energy
from mss.formats.faults import BadValueError, matches, quoted
from mss.market.errors import nearest
from mss.market.resources import Record


def _time_zone(name: str) -> str:
    # tzdata's list is quick to read, and lacks "localtime", which differs between machines.
    zones = files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    for zone in zones:
        if zone.casefold() == name.casefold().replace(" ", "_"):
            return zone
    # An abbreviation such as EDT is nearest to some other region's.
    remedy = nearest(name, zones) if len(name) > 4 else "Name a place, as in America/New_York."
    raise BadValueError(f"There is no time zone {quoted(name)}", remedy)


class CaseSettings(Record):
    name: str = Field(description="The folder's or workbook's name if blank")
    start: date = Field(
        ge=date(limits.YEARS.start, 1, 1),
        lt=date(limits.YEARS.stop, 1, 1),
        description="The first trading day",
    )
    days: int = Field(1, ge=1, le=limits.DAYS, description="How many trading days to replay")
    timezone: str = Field("UTC", description="An IANA name, such as America/Toronto")
    value_of_lost_load: float = Field(10_000, gt=0, description="$/MWh of load not served")

    _is_a_time_zone = field_validator("timezone")(_time_zone)


class FileSettings(Record):
    """Answers to what a file leaves open. Each is needed only when a message asks for it."""

    encoding: str | None = Field(None, description="Code page of tables that are not Unicode")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, which settles 1,234 and 1.234"
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="Settles 03/04/2026"
    )
    repeated_hour: Literal["first", "second"] | None = Field(
        None, description="Which is meant by a time that clocks show twice in autumn"
    )
    hours: Literal["clock", "elapsed"] | None = Field(
        None, description="How hours are numbered on the days that clocks change"
    )
    missing: tuple[float, ...] = Field((), description="Figures that mark a gap in a series")
    trusted: tuple[str, ...] = Field(
        (), description="Names whose figures are real, although they look like slips"
    )
    ignore: tuple[str, ...] = Field(
        (), description="Files, sheets, headings and names to leave out without a warning"
    )

    def ignores(self, name: str) -> bool:
        return matches(name, self.ignore)

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        try:
            is_code_page = b"a,\n\\n".decode(name) == "a,\n\\n"
        except (LookupError, ValueError):
            is_code_page = False
        if not is_code_page:
            raise BadValueError(
                f"There is no code page {quoted(name)}",
                "Name one such as cp1252, cp1250 or shift_jis. Unicode needs no setting.",
            )
        return name


class SeriesMapping(Record):
    """A `[[forecasts]]` or `[[actuals]]` table: a file, and which of its columns is which."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: str | None = Field(None, description="A file, a pattern such as wind/*.csv, or a sheet")
    issued_at: str | None = Field(None, description="The heading of the issue times")
    interval_start: str | None = Field(None, description="The heading of the intervals' starts")
    interval_end: str | None = Field(None, description="The heading of their ends")
    date: str | None = Field(None, description="The heading of dates that stand apart")
    hour_ending: str | None = Field(None, description="The heading of hours from 1 to 24")
    hour_beginning: str | None = Field(None, description="The heading of hours from 0 to 23")
    period: str | None = Field(
        None, description="The heading of intervals numbered from 1, in the hour or else the day"
    )
    agent: str | None = Field(None, description="Long form: the heading of the names")
    mw: str | None = Field(None, description="Long form: the heading of the figures")
    names: dict[str, str] = Field({}, description="For a name in the case, the file's word for it")
    where: dict[str, str] = Field({}, description="Read only rows with this under that heading")
    unit: str | None = Field(None, description="Of the figures, such as kW or MWh; MW if blank")
    minutes: int | None = Field(
        None, ge=5, multiple_of=5, description="The length of its intervals"
    )
    timezone: str | None = Field(None, description="Of its times, if not the case's")

    _is_a_time_zone = field_validator("timezone")(_time_zone)

    @field_validator("unit")
    @classmethod
    def _is_of_power(cls, unit: str) -> str:
        if not is_power_or_energy(unit):
            raise BadValueError(f"{quoted(unit)} is not a unit of power", "Write MW, kW or MWh.")
        return unit
