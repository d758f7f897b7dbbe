"""The settings of `case.toml` that concern the case as a whole and the way its files are read."""

from datetime import date
from importlib.resources import files
from typing import Literal

from pydantic import Field, field_validator

from mss.formats import limits
from mss.formats.faults import BadValueError, quoted
from mss.market.errors import nearest
from mss.market.resources import Record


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

    @field_validator("timezone")
    @classmethod
    def _is_a_time_zone(cls, name: str) -> str:
        # tzdata's list is quick to read, and lacks "localtime", which differs between machines.
        zones = files("tzdata").joinpath("zones").read_text().split()
        for zone in zones:
            if zone.casefold() == name.casefold().replace(" ", "_"):
                return zone
        # An abbreviation such as EDT is nearest to some other region's.
        remedy = nearest(name, zones) if len(name) > 4 else "Name a place, as in America/New_York."
        raise BadValueError(f"There is no time zone {quoted(name)}", remedy)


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
