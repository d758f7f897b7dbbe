"""What a report is made of."""

from dataclasses import dataclass, field

import pandas as pd
from plotly.graph_objects import Figure

from mss.market.currency import Currency
from mss.report.wording import system_heading

MOST_TABLE_ROWS = 500
"""The limit on a table that grows with the number of runs."""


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


@dataclass(frozen=True)
class Cell:
    text: str
    margin: str = ""
    detail: str = ""
    """A smaller line below."""
    faint: bool = False
    """It may be chance."""


@dataclass(frozen=True)
class Card:
    """A few figures on a report's first screen."""

    title: str
    rows: dict[str, list[Cell]]
    note: str
    headings: list[str] = field(default_factory=list)
    """None if each row has one figure, which is then written large."""
    command: str = ""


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


def in_currency(headings: dict[str, str], currency: Currency) -> dict[str, str]:
    """With the currency's label for each $."""
    return {name: heading.replace("$", currency.label) for name, heading in headings.items()}


def headed(rows: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """These columns only, under their headings, and any system by its title."""
    shown = rows[list(headings)]
    if "system" in shown:
        shown = shown.assign(system=shown.system.map(system_heading))
    return shown.rename(columns=headings)
