"""The `[files]` table of `case.toml`: how the cells of a case's files are to be read."""

from typing import Literal

from pydantic import Field, field_validator

from mss.formats.faults import BadValueError, matches, quoted
from mss.market.resources import Record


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
            remedy = "Name one such as cp1252, cp1250 or shift_jis. Unicode needs no setting."
            raise BadValueError(f"There is no code page {quoted(name)}", remedy)
        return name
