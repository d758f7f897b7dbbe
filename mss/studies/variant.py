"""One row of an incentive study: a case in which some plants forecast otherwise."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from mss.market.case import Case
from mss.market.subjects import Subject


@dataclass(frozen=True)
class Variant:
    subject: Subject
    corrected_at: str
    """What sets it apart, in words: a time, how good or slanted the forecast is, or whose."""
    delay_minutes: int = 0
    make: Callable[[], Case] | None = None
    """None for the case as it is."""
    lever: str = "timing"
    setting: float | None = None
    errors_mw: Mapping[str, float] = field(default_factory=dict)

    def name(self, base: str) -> str:
        """The catalogue knows a variant by an ending that has none of these marks."""
        ending = re.sub("[-@/]", "_", self.corrected_at)
        return f"{base}/{self.subject.name}@{ending}" if self.make else base
