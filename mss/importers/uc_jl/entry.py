"""An object of an instance's JSON, which knows where it came from and so can refuse a key."""

from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, model_validator

from mss.formats.faults import Faults, Place
from mss.market.arrays import Floats


class Origin(NamedTuple):
    name: str
    place: Place
    faults: Faults
    steps_per_h: int


class JsonObject(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, validate_default=True, defer_build=True)
    _origin: Origin

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None}

    @property
    def name(self) -> str:
        return self._origin.name

    @property
    def place(self) -> Place:
        return self._origin.place

    @property
    def steps_per_h(self) -> int:
        """Turns its dollars and ramps, which are per step, into hourly ones."""
        return self._origin.steps_per_h

    def refuse(self, field: str | None, problem: str, remedy: str) -> None:
        """With a field, `problem` continues a sentence that begins with that field's key."""
        subject = f"{type(self).model_fields[field].alias!r} " if field else ""
        self._origin.faults.add(self.place, None, subject + problem, remedy)

    def constant(self, field: str) -> float:
        """A figure that an instance may vary by step, and a case may not."""
        if not is_constant(values := getattr(self, field)):
            problem = f"varies from {extent(values)}, which it cannot in mss"
            self.refuse(field, problem, "Give one figure.")
        return float(values[0])


def is_constant(values: Floats) -> bool:
    return bool((values == values[0]).all())


def extent(values: Floats) -> str:
    """`5`, or `5 to 8`."""
    low, high = values.min(), values.max()
    return f"{low:,.6g}" if low == high else f"{low:,.6g} to {high:,.6g}"
