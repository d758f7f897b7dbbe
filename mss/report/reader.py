"""One finished replay in an open database, with the views that several parts read."""

from functools import cached_property

import pandas as pd

from mss.market.arrays import Ints
from mss.market.blocks import blocks_of
from mss.market.case import Case
from mss.market.currency import Currency
from mss.report.wording import counted
from mss.store import Database, StoredReplay


def to_minutes(times: pd.Series) -> Ints:
    """A view's times as the engine's instants."""
    return times.dt.as_unit("s").astype("int64").to_numpy() // 60


class ReplayReader:
    def __init__(self, database: Database, stored: StoredReplay) -> None:
        self.database, self.stored, self.name = database, stored, stored.name
        self.view = stored.view

    @property
    def case(self) -> Case:
        return self.stored.case

    @property
    def currency(self) -> Currency:
        return self.case.currency

    @cached_property
    def about(self) -> pd.Series:
        """Its row of `replays`."""
        return self.view("replays").iloc[0]

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.view("runs")

    @cached_property
    def totals(self) -> pd.DataFrame:
        """`agent_totals`, summed over the days."""
        by_day = self.view("agent_totals").drop(columns=["replay", "trading_day", "settled_share"])
        keys = ["system", "agent", "agent_kind", "owner"]
        return by_day.groupby(keys, as_index=False, dropna=False).sum()

    @cached_property
    def slacks(self) -> pd.DataFrame:
        """The view, and whether each is a `precaution`: capacity held against forecast error.

        A constraint's overload has the kind `over_limit`, to tell it from a line's.
        """
        rows, products = self.view("slacks"), self.case.reserves
        of_constraints = (rows.kind == "overload") & ~rows["name"].isin(self.case.line_index)
        rows.loc[of_constraints, "kind"] = "over_limit"
        names = [
            each.name for each in products if each.headroom or each.released or each.flexible_ramp
        ]
        return rows.assign(precaution=(rows.kind == "reserve_short") & rows["name"].isin(names))

    @property
    def day_ahead_cost(self) -> float:
        """The offered cost of the day-ahead plans."""
        return float(self.runs.plan_cost[self.runs.kind == "day-ahead"].sum())

    @cached_property
    def final_offered_cost(self) -> float:
        return float(self.view("day_totals").offered_cost.sum())

    def query(self, sql: str, **params: object) -> pd.DataFrame:
        """`:replay` is this replay's name."""
        return self.database.query(sql, {"replay": self.name, **params})

    def local(self, times: pd.Series) -> pd.Series:
        return pd.to_datetime(times, utc=True).dt.tz_convert(self.about.timezone)

    @cached_property
    def delivered_intervals(self) -> pd.DataFrame:
        """The `interval_start` and `minutes` of each, and the `run` that delivered it."""
        rows = self.view("real_time_prices", product="energy", location=self.case.buses[0].name)
        return rows[["run", "interval_start", "minutes"]]

    def as_delivered(self, rows: pd.DataFrame) -> pd.DataFrame:
        """From a row for each interval of a run, one for each interval that the run delivered.

        An hourly run's interval may hold several, and a later run may have delivered some of them.
        """
        both = rows.merge(self.delivered_intervals, on="run", suffixes=("_of_run", ""))
        into = (both.interval_start - both.interval_start_of_run).dt.total_seconds() / 60
        return both[(into >= 0) & (into < both.minutes_of_run)]

    def repricings(self) -> list["ReplayReader"]:
        """Every finished replay of the same dispatch, this one included, oldest first."""
        stored = self.database.query(
            "SELECT replay, source, number FROM replays WHERE status = 'complete' ORDER BY number"
        )
        original: dict[str, str] = {}
        for name, source, _ in stored.itertuples(index=False):
            # If the source was stored later, it has replaced the real one and has another dispatch.
            original[name] = original.get(source, name)
        return [
            self
            if name == self.name
            else ReplayReader(self.database, self.database.open_replay(name))
            for name, first in original.items()
            if first == original[self.name]
        ]


def blocks_note(replay: ReplayReader) -> str | None:
    given = blocks_of(replay.case)
    if len(given) < 2:
        return None
    again = sum((block.last_day - block.share[1]).days for block in replay.stored.blocks())
    note = f"It was replayed in {len(given):,} blocks."
    if again:
        note += f" To join them, {again:,} of its {replay.case.days:,} days were replayed again."
    if len(steered := replay.runs.query("status == 'steered'")):
        note += (
            f" Steering took {counted(len(steered), 'run')} beyond the gap asked for, to "
            f"{steered.gap.max():.2%} at most."
        )
    return note
