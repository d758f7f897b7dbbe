"""The settings of `case.toml` that concern the case as a whole, and the files of its series."""

from datetime import date
from importlib.resources import files

from pydantic import ConfigDict, Field, field_validator

from mss.formats import limits
from mss.formats.cells.currencies import price_unit
from mss.formats.cells.measures import is_power_or_energy
from mss.formats.faults import BadValueError, quoted
from mss.market.errors import nearest
from mss.market.resources import Record


def _time_zone(name: str) -> str:
    # tzdata's list is quick to read, and lacks "localtime", which differs between machines.
    zones = files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    for zone in zones:
        if zone.casefold() == name.casefold().replace(" ", "_"):
            return zone
    # For an abbreviation such as EDT, the nearest name would be some other region's.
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
    def _is_a_unit(cls, unit: str) -> str:
        if not is_power_or_energy(unit):
            raise BadValueError(f"{quoted(unit)} is not a unit of power", "Write MW, kW or MWh.")
        return unit


class AwardMapping(SeriesMapping):
    """An `[[awards]]` table."""

    process: str | None = Field(None, description="Whose they are, if no column `process` says")

    @field_validator("issued_at")
    @classmethod
    def _has_no_issues(cls, _: str) -> str:
        raise BadValueError("Only forecasts have issue times", "Choose a version with where.")


class PriceMapping(AwardMapping):
    """A `[[prices]]` table."""

    location: str | None = Field(None, description="Long form: the heading of the locations")
    price: str | None = Field(None, description="The heading of the prices")

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, unit: str) -> str:
        if not price_unit(unit):
            raise BadValueError(f"{quoted(unit)} is not a unit of price", "Write $/MWh or c/kWh.")
        return unit
