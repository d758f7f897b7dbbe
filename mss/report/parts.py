"""What a report is made of."""

from dataclasses import dataclass, field

import pandas as pd
from plotly.graph_objects import Figure

MOST_TABLE_ROWS = 500
"""Of a table that grows with the runs."""


@dataclass(frozen=True)
class Chart:
    name: str
    """Its key among a replay's figures."""
    title: str
    caption: str
    figure: Figure
    half: bool = False
    """Shares a row with its neighbour on a wide page."""


@dataclass(frozen=True)
class Listing:
    title: str
    caption: str
    rows: pd.DataFrame
    decimals: int = 2


Part = Chart | Listing | str


@dataclass
class Section:
    title: str
    parts: list[Part] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    """Whatever limits how far the findings can be trusted."""
    answers: list[str] = field(default_factory=list)
    """The findings that open the page."""
    headline: Listing | None = None
