"""Shorten a table of intervals without changing its totals."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

LEVELS = ("interval", "hour", "settlement", "day", "replay")

_SETTLEMENT = ["trading_day", "settlement_number", "settlement"]


@dataclass(frozen=True)
class LineItems:
    """One system's rows, each with a settlement, `start`, `end`, `minutes` and `side`.

    Rows are combined only if they share their labels and their `side`, such as buying or selling.
    """

    rows: pd.DataFrame
    columns: tuple[str, ...]
    """The labels and figures to show, in order. A figure is summed unless it is in `means`."""
    labels: tuple[str, ...] = ()
    means: Mapping[str, str] = field(default_factory=dict)
    """Each averaged figure, and the column that weights it."""
    repeats: tuple[str, ...] = ()
    """Figures that count once in a settlement, in the rows marked `repeated`."""
    times: tuple[str, ...] = ()
    """A combined row shows those of its first interval."""
    order: tuple[str, ...] = ()
    """What orders the rows before their times do; by default the labels."""
    finest: str = "interval"

    def by(self, level: str) -> pd.DataFrame:
        level = max(level, self.finest, key=LEVELS.index)
        keys = {"day": ["trading_day"], "replay": []}.get(level, _SETTLEMENT)
        rows = self.rows.sort_values(
            [*keys, *(self.order or self.labels), "start"], ignore_index=True
        )
        groups = [*keys, *self.labels, "side"]
        if level == "interval":
            rows["part"] = self._stretches(rows, groups)
        elif level == "hour":
            rows["part"] = rows.start - pd.to_timedelta(rows.start.dt.minute, unit="min")
        else:
            rows["part"] = 0
        if self.repeats:
            again = rows.duplicated([*groups, "part", "trading_day", "settlement"]) & rows.repeated
            rows.loc[again, list(self.repeats)] = 0.0
        rules = dict.fromkeys(self._figures, "sum")
        for name, weight in self.means.items():
            rows[f"{name}_weight"] = rows[weight].abs().where(rows[name].notna(), 0.0)
            rules[f"{name}_weight"] = "sum"
        rows = rows.assign(**{name: rows[name] * rows[f"{name}_weight"] for name in self.means})
        grouped = rows.groupby([*groups, "part"], sort=False, dropna=False)
        table = grouped[list(rules)].sum(min_count=1)
        times = {name: grouped[name].first(skipna=False) for name in self.times}
        table = table.assign(start=grouped.start.min(), end=grouped.end.max(), **times)
        table = table.reset_index()
        for name in self.means:
            table[name] = (table[name] / table[f"{name}_weight"]).round(9)
        if "amount" in table:
            table["amount"] = table.amount.round(2)
        shown = [key for key in keys if key != "settlement_number"]
        table = table[[*shown, "start", "end", *self.columns]]
        return table if keys else table.drop(columns=["start", "end", *self.times])

    @property
    def _figures(self) -> list[str]:
        return [name for name in self.columns if name not in (*self.labels, *self.times)]

    def _stretches(self, rows: pd.DataFrame, groups: list[str]) -> pd.Series:
        """Numbers each run of adjoining intervals that differ by no more than a rounded cent."""
        compared = [name for name in self._figures if name != "amount"] or ["amount"]
        values = pd.concat([rows[[*groups, *self.times]], rows[compared].round(6)], axis=1)
        previous = values.shift()
        same = ((values == previous) | (values.isna() & previous.isna())).all(axis=1)
        return (~(same & (rows.start == rows.end.shift()))).cumsum()


class DailyItems(LineItems):
    """Amounts of money that belong to a whole day, and to no settlement or time."""

    def by(self, level: str) -> pd.DataFrame:
        figures = list(self.columns)
        if level == "replay":
            return self.rows[figures].sum().round(2).to_frame().T
        return self.rows[["trading_day", *figures]].round(2)
