"""From an agent's statement down to the ledger lines, and the figures behind each."""

from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from mss.market.errors import Fault, InputError, nearest
from mss.market.ledger import CHARGE_TYPES, SYSTEMS
from mss.market.resources import OPERATOR
from mss.report.rollup import LEVELS, Lines
from mss.report.source import Source

_SETTLEMENT = ["trading_day", "settlement"]
_COSTS = ("eligible_variable", "eligible_no_load", "eligible_commitment", "revenue", "shortfall")


def explain(
    source: Source,
    agent: str,
    system: str | None,
    day: date | str | None,
    settlement: str | None,
    by: str,
) -> dict[str, pd.DataFrame]:
    """Each table that has rows. Their `amount` columns add up to the statement's net."""
    _check("agent", agent, [*source.view("agents").agent, OPERATOR], source.name)
    _check("system", system, list(SYSTEMS), source.name)
    _check("level of detail", by, list(LEVELS), "explain")
    day = None if day is None else str(day)
    _check("trading day", day, sorted(set(map(str, source.runs.trading_day))), source.name)
    held = ["DA", "RT"] if system == "two" else [*source.runs.settlement.dropna(), "RT"]
    _check("settlement", settlement, held, "two-settlement" if system == "two" else source.name)

    tables: dict[str, list[pd.DataFrame]] = {}
    for name in [system] if system else SYSTEMS:
        for title, table in Account(source, agent, name, day, settlement).tables(by).items():
            table.insert(0, "system", name)
            tables.setdefault(title, []).append(table)
    return {title: pd.concat(parts, ignore_index=True) for title, parts in tables.items()}


def _check(what: str, name: str | None, known: list[str], holder: str) -> None:
    if name is not None and name not in known:
        raise InputError([Fault(f"{holder} has no {what} {name!r}", nearest(name, known))])


class Account:
    """One agent under one system."""

    def __init__(
        self, source: Source, agent: str, system: str, day: str | None, settlement: str | None
    ) -> None:
        self._source, self._agent, self._system = source, agent, system
        self._day = {} if day is None else {"trading_day": day}
        self._only = {"system": system, **self._day}
        if settlement is not None:
            self._only["settlement"] = settlement
        self._charges = self._timed(source.view("charges", agent=agent, **self._only))
        self._charges["product"] = self._charges["product"].fillna("energy")
        self._charges = self._charges.rename(columns={"quantity_mwh": "mwh"})

    def tables(self, by: str) -> dict[str, pd.DataFrame]:
        details = {
            "trades": self._trades,
            "cmsc": self._cmsc,
            "shortfalls": self._shortfalls,
            "make_whole": self._make_whole,
            "uplift_shares": self._uplift_shares,
            "load_shares": self._load_shares,
            "reallocations": self._reallocations,
            "operator": self._operator,
        }
        tables = {"statement": self._statement()}
        if len(self._charges):
            tables["settlements"] = self._settlements(by)
        for title, find in details.items():
            if (lines := find()) and len(lines.rows):
                tables[title] = lines.by(by)
        return tables

    def _statement(self) -> pd.DataFrame:
        days = self._source.view(
            "agent_totals", agent=self._agent, system=self._system, **self._day
        )
        items = [name for name in CHARGE_TYPES if days[name].any()] + ["net"]
        if days.cost.any():
            items += ["cost", "profit"]
        return days[items].sum().round(2).rename_axis("item").reset_index(name="dollars")

    def _settlements(self, by: str) -> pd.DataFrame:
        keys = ["trading_day"] + ([] if by == "day" else ["settlement_number", "settlement"])
        table = self._charges.pivot_table("amount", keys, "charge_type", "sum", fill_value=0.0)
        table = table[[name for name in CHARGE_TYPES if name in table]]
        table = table.assign(net=table.sum(axis=1)).round(2).rename_axis(columns=None).reset_index()
        if by == "day":
            return table
        runs = self._source.runs
        held = runs.groupby(_SETTLEMENT, as_index=False).agg(
            process=("process", "first"), runs=("run", "size"), first_at=("decided_at", "first")
        )
        held["first_at"] = self._source.local(held.first_at)
        table = table.merge(held, "left", _SETTLEMENT).drop(columns="settlement_number")
        table["runs"] = table.runs.fillna(0).astype(int)
        return table[[*held.columns, *table.columns.drop(held.columns)]]

    def _trades(self) -> Lines | None:
        rows = self._of("energy", "reserve")
        if rows.empty:
            return None
        rows = rows.assign(now_mw=self._positions(rows), side=np.sign(rows.mwh))
        rows["was_mw"] = (rows.now_mw - rows.mwh * 60 / rows.minutes).round(6) + 0.0
        columns = ("product", "minutes", "was_mw", "now_mw", "mwh", "price", "amount")
        means = {"was_mw": "minutes", "now_mw": "minutes", "price": "mwh"}
        return Lines(rows, columns, ("product",), means)

    def _positions(self, rows: pd.DataFrame) -> pd.Series:
        """The MW that each line's settlement left the agent with.

        They come from the schedules, because pooled settlements interleave, and so the ledger's
        quantities cannot simply be summed in order.
        """
        source, own = self._source, {"agent": self._agent, **self._day}
        energy = source.view("schedules", **own).merge(
            source.runs.loc[source.runs.kind != "dispatch", ["run", "settlement", "settles_until"]]
        )
        energy = energy[energy.interval_start < energy.settles_until]
        wanted = rows[[*_SETTLEMENT, "product", "interval_start"]].reset_index()
        # Each of a run's intervals, once for every interval of the ledger that it holds.
        starts = np.sort(wanted.interval_start.unique().as_unit("s").asi8)
        begins = energy.interval_start.dt.as_unit("s").astype("int64").to_numpy()
        first, last = np.searchsorted(starts, [begins, begins + 60 * energy.minutes.to_numpy()])
        fine = energy.loc[energy.index.repeat(last - first)]
        inner = np.repeat(first, last - first) + fine.groupby(level=0).cumcount().to_numpy()
        fine = fine.assign(held_at=pd.to_datetime(starts[inner], unit="s", utc=True).as_unit("us"))
        fine = fine.drop_duplicates([*_SETTLEMENT, "held_at"], keep="last")
        awards = source.view("reserve_awards", **own)[["run", "interval_start", "product", "mw"]]
        planned = pd.concat([fine.assign(product="energy"), fine.drop(columns="mw").merge(awards)])
        planned["interval_start"] = planned.held_at
        held = pd.concat([planned, self._delivered.assign(settlement="RT")])
        found = wanted.merge(held[[*wanted.columns.drop("index"), "mw"]], "left")
        return found.set_index("index").mw.fillna(0.0)

    @cached_property
    def _delivered(self) -> pd.DataFrame:
        own = {"agent": self._agent, **self._day}
        energy = self._source.view("delivered", **own).assign(product="energy")
        both = pd.concat([energy, self._source.view("delivered_reserves", **own)])
        return both[["trading_day", "product", "interval_start", "mw"]]

    def _cmsc(self) -> Lines | None:
        rows, keys = self._of("cmsc_credit"), ["product", "interval_start"]
        if rows.empty:
            return None
        source = self._source
        market = source.view("market_schedules", agent=self._agent)
        prices = self._prices()
        rows = (
            rows.drop(columns="price")
            .merge(prices[[*keys, "price", "run"]], "left", keys)
            .merge(market[[*keys, "run", "mw"]].rename(columns={"mw": "market_mw"}), "left")
            .merge(self._delivered[[*keys, "mw"]].rename(columns={"mw": "delivered_mw"}), "left")
            .fillna({"market_mw": 0.0, "delivered_mw": 0.0})
        )
        rows["side"] = np.sign((rows.market_mw - rows.delivered_mw).round(6))
        rows["gap_mwh"] = (rows.market_mw - rows.delivered_mw) * rows.minutes / 60
        rows["lost_revenue"] = rows.gap_mwh * rows.price
        rows["saved_cost"] = rows.lost_revenue - rows.amount
        figures = ("market_mw", "delivered_mw", "price", "lost_revenue", "saved_cost", "amount")
        means = {"market_mw": "minutes", "delivered_mw": "minutes", "price": "gap_mwh"}
        return Lines(rows, ("product", "minutes", *figures), ("product",), means)

    def _prices(self) -> pd.DataFrame:
        """Real time's, of energy at the agent's bus and of each reserve."""
        source = self._source
        bus = source.view("agents", agent=self._agent).bus[0]
        places = [{"product": "energy", "location": bus}]
        places += [{"product": product.name} for product in source.case.reserves]
        return pd.concat(source.view("real_time_prices", **self._day, **p) for p in places)

    @cached_property
    def _costs(self) -> pd.DataFrame:
        return self._timed(self._source.view("shortfalls", agent=self._agent, **self._only))

    def _shortfalls(self) -> Lines:
        return Lines(self._costs, _COSTS)

    def _make_whole(self) -> Lines:
        credits = self._of("uplift_credit")[[*_SETTLEMENT, "amount"]]
        rows = self._costs.merge(credits, "left").fillna({"amount": 0.0})
        rows["side"] = np.sign(rows.amount)
        rows.loc[rows.duplicated(_SETTLEMENT), "amount"] = 0.0
        return Lines(rows, (*_COSTS, "amount"), finest="settlement")

    def _uplift_shares(self) -> Lines | None:
        rows, keys = self._of("uplift_charge"), [*_SETTLEMENT, "interval_start"]
        if rows.empty:
            return None
        pots = self._source.view("uplift_shares", **self._only)
        rows = rows.merge(pots[[*keys, "uplift", "obligation_mwh", "basis"]], "left", keys)
        rows = rows.rename(columns={"mwh": "own_mwh", "obligation_mwh": "all_mwh"})
        rows["share_pct"] = (100 * rows.own_mwh / rows.all_mwh).fillna(100.0)
        # On this basis each interval repeats the day's obligations, which must not be summed.
        rows["repeated"] = rows.basis == "day"
        columns = ("basis", "uplift", "own_mwh", "all_mwh", "share_pct", "amount")
        return Lines(
            rows, columns, ("basis",), {"share_pct": "uplift"}, repeats=("own_mwh", "all_mwh")
        )

    def _load_shares(self) -> Lines:
        labels = ("charge_type", "product")
        rows = self._of("reserve_charge", "cmsc_charge")
        return Lines(rows, (*labels, "mwh", "price", "amount"), labels, {"price": "mwh"})

    def _reallocations(self) -> Lines | None:
        rows = self._of("reallocation_credit", "reallocation_charge")
        if rows.empty:
            return None
        bought = self._of("energy")[[*_SETTLEMENT, "interval_start", "mwh", "price"]]
        rows = rows.drop(columns=["mwh", "price"]).merge(bought, "left")
        (bid,) = (load.bid for load in self._source.case.loads if load.name == self._agent)
        rows["bid"] = np.nan if bid is None else bid
        columns = ("charge_type", "mwh", "price", "bid", "amount")
        return Lines(rows, columns, ("charge_type",), {"price": "mwh", "bid": "minutes"})

    def _operator(self) -> Lines:
        rows = self._of("congestion_rent", "surplus_energy", "rounding")
        columns = ("charge_type", "mwh", "price", "amount")
        return Lines(rows, columns, ("charge_type",), {"price": "mwh"})

    def _of(self, *charge_types: str) -> pd.DataFrame:
        return self._charges[self._charges.charge_type.isin(charge_types)]

    def _timed(self, rows: pd.DataFrame) -> pd.DataFrame:
        start, minutes = self._source.local(rows.interval_start), rows.minutes.astype(float)
        end = start + pd.to_timedelta(minutes, unit="min")
        return rows.assign(start=start, end=end, minutes=minutes, side=0)
