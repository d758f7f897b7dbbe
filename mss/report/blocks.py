"""What a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd
from plotly.graph_objects import Figure

from mss.market.ledger import in_order, system_title

_MINUS = "\N{MINUS SIGN}"  # A line can break after a hyphen, and so hide a loss.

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
class Table:
    title: str
    caption: str
    rows: pd.DataFrame
    decimals: int = 2


Block = Chart | Table | str


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    """Whatever limits how far the findings can be trusted."""
    answers: list[str] = field(default_factory=list)
    """The findings that open the page."""
    headline: Table | None = None


def dollars(amount: float) -> str:
    """Whole dollars, unless the cents matter."""
    decimals = 2 if 0.005 <= abs(amount) < 100 else 0
    return f"{_MINUS if amount <= -0.005 else ''}${abs(amount):,.{decimals}f}"


def under_each(amounts: pd.Series) -> str:
    """Of dollars by system."""
    each = {system: dollars(amounts[system]) for system in in_order(amounts.index)}
    if len(set(each.values())) == 1:
        return f"{each['two']} under {'either' if len(each) == 2 else 'every'} system"
    return listed([f"{amount} under {system_title(system)}" for system, amount in each.items()])


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def selection(shown: int, total: int, which: str) -> str:
    """A sentence for a caption, if a chart leaves some out."""
    return f" Shown: the {shown:,} of {total:,} {which}." if shown < total else ""
