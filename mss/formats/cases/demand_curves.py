"""A demand curve, as tables in TOML or as text in one cell: `10%:100; 30%:300`."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from mss.formats import limits
from mss.formats.cells.files import fold
from mss.formats.cells.numbers import number_text
from mss.formats.faults import BadValueError, quoted
from mss.market.reserves import ShortfallStep

_REMEDY = (
    "Write each step as {up_to_mw = 20, price = 100} or {up_to_pct = 10, price = 100}, "
    'or all as text such as "10%:100; 30%:300". Figures are above 0.'
)


def read_curve(given: Any) -> tuple[ShortfallStep, ...]:
    if isinstance(given, str) and fold(given) == "none":
        return ()
    parts = [part for part in given.split(";") if part.strip()] if isinstance(given, str) else given
    if not isinstance(parts, list | tuple):
        raise BadValueError(f"{quoted(given)} is no list of steps", _REMEDY)
    steps = tuple(map(_step, parts))
    ends = [step.up_to_mw or step.up_to_pct or math.inf for step in steps]
    if any(step.up_to_mw for step in steps) and any(step.up_to_pct for step in steps):
        raise BadValueError("It ends steps both in MW and in %", "Use one of them.")
    if any(near >= far for near, far in pairwise(ends)):
        remedy = "List them from the first MW short. Only the last may have no end."
        raise BadValueError("A step does not end beyond the one before it", remedy)
    if any(near.price > far.price for near, far in pairwise(steps)):
        raise BadValueError("The price falls as the shortfall deepens", "Let it rise.")
    return steps


def curve_text(steps: Sequence[ShortfallStep]) -> str:
    def end(step: ShortfallStep) -> str:
        if step.up_to_pct:
            return f"{number_text(step.up_to_pct)}%:"
        return f"{number_text(step.up_to_mw)} MW:" if step.up_to_mw else ""

    return "; ".join(end(step) + number_text(step.price) for step in steps)


def _step(given: Any) -> ShortfallStep:
    try:
        fields = _fields(given)
        if any(isinstance(n, bool) or abs(float(n)) > limits.MAGNITUDE for n in fields.values()):
            raise ValueError
        return ShortfallStep.model_validate(fields)
    except (ValueError, TypeError, OverflowError):
        raise BadValueError(f"{quoted(given)} is no step of a demand curve", _REMEDY) from None


def _fields(given: Any) -> dict[str, Any]:
    if isinstance(given, str):
        end, _, price = (part.strip() for part in given.lower().rpartition(":"))
        name = "up_to_pct" if end.endswith("%") else "up_to_mw"
        ends = {name: float(end.removesuffix("%").removesuffix("mw"))} if end else {}
        return ends | {"price": float(price.removeprefix("$"))}
    if isinstance(given, Mapping | ShortfallStep):
        return {fold(name): value for name, value in dict(given).items() if value is not None}
    return dict(zip(("up_to_mw", "price"), given, strict=True))
