"""From an agent's statement down to the ledger lines, and the figures behind each."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import cached_property, partial

import numpy as np
import pandas as pd

from mss.market.case import Case
from mss.market.errors import InputError, check_name
from mss.market.ledger import CHARGE_TYPES, system_title
from mss.market.resources import OPERATOR
from mss.report.causes import CHARGED, payers
from mss.report.conduct import SETTLEMENT, bids, own_deviations, positions_mw, revised_offers
from mss.report.congestion import price_effects, rents
from mss.report.constraints import REAL_TIME_RUN, holds_on
from mss.report.published_lines import PublishedLines
from mss.report.reader import ReplayReader
from mss.report.rollup import LEVELS, DailyItems, LineItems
from mss.report.selection import chosen_agents, chosen_days, chosen_systems, runs_settled
from mss.report.totals import by_agent, by_settlement, chosen_totals, costs_in

_COSTS = (
    "eligible_variable",
    "eligible_no_load",
    "eligible_commitment",
    "revenue",
    "own_loss",
    "shortfall",
)
_OF_THE_OPERATOR = ("congestion_rent", "hurdle_revenue", "surplus_energy", "rounding")


def explain(
    replay: ReplayReader,
    agent: str | None,
    owner: str | None,
    system: str | None,
    day: date | str | None,
    settlement: str | None,
    by: str,
) -> dict[str, pd.DataFrame]:
    """Each table that has rows. Their `amount` columns add up to the statement's net.

    An owner's statement and settlements are sums, and its other tables have a column `agent`.
    """
    if agent is None and owner is None:
        raise InputError("Say whose statement to explain, with --agent or --owner")
    agents, days = chosen_agents(replay, agent, owner), chosen_days(replay, day)
    systems = chosen_systems(replay, system)
    check_name("level of detail", by, list(LEVELS), "explain")
    settlements = [*runs_settled(replay, system or "multi").settlement, "RT"]
    check_name("settlement", settlement, settlements, system_title(system or replay.name))

    details = _details(replay, agents, days, settlement)
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for name in systems:
        totals = chosen_totals(replay, agent, owner, name, day)
        found = [("statement", _statement(totals, replay.case))]
        if owner is not None:
            found.append(("agents", by_agent(totals, replay.case)))
        if by != "replay":
            found.append(("settlements", _settlements(replay, totals, settlement, by)))
        for each, own in zip(agents, details(name), strict=True):
            for title, lines in own.items():
                if lines and len(lines.rows):
                    found.append((title, table := lines.by(by)))
                    if owner is not None:
                        table.insert(0, "agent", each)
        for title, table in found:
            table.insert(0, "system", name)
            tables[title] += [table] if len(table) else []
    return {title: pd.concat(parts, ignore_index=True) for title, parts in tables.items() if parts}


def _details(
    replay: ReplayReader, agents: list[str], days: list[date], settlement: str | None
) -> Callable[[str], Iterable[Mapping[str, LineItems | None]]]:
    """A function from a system to each agent's tables."""
    case, day = replay.case, str(days[0]) if len(days) == 1 else None
    if case.is_published and agents != [OPERATOR]:
        return partial(PublishedLines(replay, agents, days).tables, settlement=settlement)
    has_limits = case.lines and agents != [OPERATOR] and day
    effects = {each: price_effects(replay, each, days[0]) for each in agents if has_limits}
    holds = holds_on(replay, agents, days)
    return lambda system: (
        _Explainer(replay, each, system, day, settlement).tables(effects.get(each), holds)
        for each in agents
    )


def _statement(totals: pd.DataFrame, case: Case) -> pd.DataFrame:
    items = [name for name in CHARGE_TYPES if totals[name].any()] + ["net"]
    if totals[["cost", "offered_cost"]].any(axis=None):
        items += [*costs_in(totals), "profit"]
    sums = totals[items].sum(min_count=1).round(2)
    return sums.rename_axis("item").reset_index(name=case.currency.in_words)


def _settlements(
    replay: ReplayReader, totals: pd.DataFrame, settlement: str | None, by: str
) -> pd.DataFrame:
    table = by_settlement(replay, totals)
    if settlement is not None:
        table = table[table.settlement == settlement].loc[:, lambda rows: rows.any()]
    if table.empty:
        return pd.DataFrame()
    if by == "day":
        return table.groupby("trading_day", as_index=False).sum(numeric_only=True).round(2)
    held = replay.runs.groupby(SETTLEMENT, as_index=False).agg(
        process=("process", "first"), runs=("run", "size"), first_at=("decided_at", "first")
    )
    held["first_at"] = replay.local(held.first_at)
    table = table.merge(held, "left", SETTLEMENT)
    table["runs"] = table.runs.fillna(0).astype(int)
    table = table[[*held.columns, *table.columns.drop(held.columns)]]
    # A published market's run is its whole day, and each interval has a gate of its own.
    return table.drop(columns=["runs", "first_at"]) if replay.case.is_published else table


class _Explainer:
    """One agent under one system."""

    def __init__(
        self, replay: ReplayReader, agent: str, system: str, day: str | None, settlement: str | None
    ) -> None:
        self._replay, self._agent = replay, agent
        self._day = {} if day is None else {"trading_day": day}
        self._own = {"agent": agent, **self._day}
        self._only = {"system": system, **self._day}
        if settlement is not None:
            self._only["settlement"] = settlement
        self._charges = self._timed(replay.view("charges", agent=agent, **self._only))
        self._charges["product"] = self._charges["product"].fillna("energy")

    def tables(
        self, effects: pd.DataFrame | None, holds: pd.DataFrame
    ) -> dict[str, LineItems | None]:
        if self._replay.case.is_published:  # It is the operator, on the other side of each line.
            return {"operator": self._operator("energy", "uplift_charge")}
        return {
            "cost_caused": None if "settlement" in self._only else self._cost_caused(),
            "trades": self._trades(),
            "limits": None if effects is None else self._limits(effects),
            "constraints": None if holds.empty else self._constraints(holds),
            "cmsc": self._cmsc(),
            "offers": self._offers(),
            "deviations": self._deviations(),
            "shortfalls": self._shortfalls(),
            "make_whole": self._make_whole(),
            "uplift_shares": self._uplift_shares(),
            "rule_shares": self._rule_shares(),
            "first_tier": self._first_tier(),
            "second_tier": self._second_tier(),
            "load_shares": self._load_shares(),
            "reallocations": self._reallocations(),
            "operator": self._operator(*_OF_THE_OPERATOR),
            "rents": self._rents(),
        }

    def _cost_caused(self) -> DailyItems:
        """A unit has rows only if it had news, since its `charged` is mostly redispatch."""
        days = self._replay.view("cost_caused", agent=self._agent, **self._only)
        pays = days.agent.isin(payers(self._replay.case))
        days = days[(days.cost_caused.abs() >= 0.005) | (pays & (days.charged != 0))]
        return DailyItems(days, ("cost_caused", *CHARGED))

    def _trades(self) -> LineItems | None:
        rows = self._of("energy", "reserve")
        if rows.empty:
            return None
        now_mw = positions_mw(self._replay, self._own, rows, self._delivered)
        rows = rows.assign(now_mw=now_mw, side=np.sign(rows.mwh))
        rows["was_mw"] = (rows.now_mw - rows.mwh * 60 / rows.minutes).round(6) + 0.0
        columns = ("product", "minutes", "was_mw", "now_mw", "mwh", "price", "amount")
        means = {"was_mw": "minutes", "now_mw": "minutes", "price": "mwh"}
        return LineItems(rows, columns, ("product",), means)

    def _limits(self, effects: pd.DataFrame) -> LineItems:
        rows, labels = self._of("energy").merge(effects), ("line", "contingency")
        rows = rows.assign(worth=rows.mwh * rows.effect, side=np.sign(rows.mwh))
        means = {"limit_price": "mwh", "effect": "mwh"}
        return LineItems(rows, (*labels, "mwh", *means, "worth"), labels, means)

    def _constraints(self, holds: pd.DataFrame) -> LineItems:
        """Where several runs of one settlement cover an interval, it shows the last one's limit."""
        runs = [*runs_settled(self._replay, str(self._only["system"])).run, REAL_TIME_RUN]
        rows = holds[(holds.agent == self._agent) & holds.run.isin(runs)]
        rows = rows[rows.settlement == self._only.get("settlement", rows.settlement)]
        keys = ["trading_day", "settlement", "interval_start"]
        rents = self._replay.view("constraint_rents", agent=self._agent, **self._only)
        rows = (
            rows.assign(settlement_number=rows.groupby(keys[:2]).run.transform("min"))
            .drop_duplicates([*keys, "constraint"], keep="last")
            .merge(self._of("energy")[[*keys, "mwh"]], "left")
            .merge(rents[[*keys, "rent"]].assign(constraint=rents["name"]), "left")
            .fillna({"mwh": 0.0})
        )
        # A rent that is stored blank stays so.
        rows.loc[rows.rent.isna() & (rows.mwh * rows.limit_price == 0), "rent"] = 0.0
        rows = self._timed(rows).assign(side=np.sign(rows.limit_price))
        figures = ("sum_mw", "limit_mw", "limit_mwh", "limit_price", "weight")
        columns = ("constraint", *figures, "mwh", "rent")
        return LineItems(rows, columns, ("constraint",), dict.fromkeys(figures, "minutes"))

    @cached_property
    def _delivered(self) -> pd.DataFrame:
        energy = self._replay.view("delivered", **self._own).assign(product="energy")
        both = pd.concat([energy, self._replay.view("delivered_reserves", **self._own)])
        return both[["trading_day", "product", "interval_start", "mw"]]

    def _cmsc(self) -> LineItems | None:
        rows, keys = self._of("cmsc_credit"), ["product", "interval_start"]
        if rows.empty:
            return None
        market = self._replay.view("market_schedules", agent=self._agent)
        rows = (
            rows.drop(columns="price")
            .merge(self._prices()[[*keys, "price", "run"]], "left", keys)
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
        return LineItems(rows, ("product", "minutes", *figures), ("product",), means)

    def _prices(self) -> pd.DataFrame:
        """The real-time prices of energy at the agent's bus, and of each reserve."""
        replay = self._replay
        bus = replay.view("agents", agent=self._agent).bus[0]
        places = [{"product": "energy", "location": bus}]
        places += [{"product": product.name} for product in replay.case.reserves]
        return pd.concat(replay.view("real_time_prices", **self._day, **p) for p in places)

    @cached_property
    def _costs(self) -> pd.DataFrame:
        return self._timed(self._replay.view("shortfalls", agent=self._agent, **self._only))

    def _offers(self) -> LineItems | None:
        if self._costs.empty:
            return None
        if (rows := revised_offers(self._replay, self._agent, self._day)).empty:
            return None
        rows = self._timed(rows).assign(settlement="all", settlement_number=0)
        rows["committed_at"] = self._replay.local(rows.committed_at).dt.strftime("%b %d %H:%M")
        rows["mwh"] = rows.mw * rows.minutes / 60
        means = {"committed_offer": "mwh", "final_offer": "mwh"}
        return LineItems(rows, ("committed_at", "mwh", *means), ("committed_at",), means)

    def _deviations(self) -> LineItems:
        rows = own_deviations(self._replay, self._agent, self._costs, self._of("energy"))
        means = dict.fromkeys(("available_mw", "instructed_mw", "delivered_mw", "price"), "minutes")
        return LineItems(rows, ("cause", *means, "own_mwh", "own_loss"), ("cause",), means)

    @cached_property
    def _cost_columns(self) -> tuple[str, ...]:
        return tuple(name for name in _COSTS if name != "own_loss" or self._costs[name].any())

    def _shortfalls(self) -> LineItems:
        return LineItems(self._priced_costs, self._cost_columns)

    @cached_property
    def _priced_costs(self) -> pd.DataFrame:
        """The shortfalls, without the rows that hold an obligation but no dollars."""
        return self._costs[self._costs[list(_COSTS)].any(axis=1)]

    def _make_whole(self) -> LineItems:
        credits = self._of("uplift_credit")[[*SETTLEMENT, "amount"]]
        rows = self._priced_costs.merge(credits, "left").fillna({"amount": 0.0})
        rows["side"] = np.sign(rows.amount)
        rows.loc[rows.duplicated(SETTLEMENT), "amount"] = 0.0
        return LineItems(rows, (*self._cost_columns, "amount"), finest="settlement")

    @cached_property
    def _uplift_charges(self) -> pd.DataFrame:
        """The agent's uplift charges, each beside its interval's uplift and basis of sharing."""
        rows, keys = self._of("uplift_charge"), [*SETTLEMENT, "interval_start"]
        pots = self._replay.view("uplift_shares", **self._only)
        shared = ["uplift", "obligation_mwh", "basis", "moved_mwh", "second_tier"]
        rows = rows.merge(pots[[*keys, *shared]], "left", keys)
        return rows.rename(columns={"mwh": "own_mwh", "obligation_mwh": "all_mwh"})

    def _first_tier(self) -> LineItems:
        rows = self._uplift_charges.query("basis == 'two_tier' and tier == 1")
        columns = ("uplift", "all_mwh", "moved_mwh", "rate", "own_mwh", "amount")
        return LineItems(rows.assign(rate=rows.price), columns, means={"rate": "own_mwh"})

    def _second_tier(self) -> LineItems:
        rows = self._uplift_charges.query("tier == 2")
        rows = rows.assign(
            deviators_pay=rows.uplift - rows.second_tier,
            left=rows.second_tier,
            share_pct=(100 * rows.own_mwh * rows.price / rows.second_tier).fillna(100.0),
        )
        columns = ("uplift", "deviators_pay", "left", "own_mwh", "share_pct", "amount")
        return LineItems(rows, columns, means={"share_pct": "left"})

    def _uplift_shares(self) -> LineItems:
        rows = self._uplift_charges[~self._by_own_rule].query("basis != 'two_tier'")
        return _pro_rata(rows, ("basis",), "own_mwh", "all_mwh")

    def _rule_shares(self) -> LineItems:
        """A user's rule weighs agents in a unit of its own, which need not be MWh."""
        rows = self._uplift_charges[self._by_own_rule]
        rows = rows.rename(columns={"own_mwh": "own_weight", "all_mwh": "all_weights"})
        rows = rows.assign(rule=self._replay.case.allocation_rule.name)
        return _pro_rata(rows, ("rule", "basis"), "own_weight", "all_weights")

    @property
    def _by_own_rule(self) -> pd.Series:
        rows = self._uplift_charges
        weighed = (rows.settlement != "DA") & rows.basis.isin(["interval", "day"])
        return weighed & (not self._replay.case.allocation_rule.built_in)

    def _load_shares(self) -> LineItems:
        labels = ("charge_type", "product")
        rows = self._of("reserve_charge", "cmsc_charge", "congestion_shortfall", "loss_surplus")
        return LineItems(rows, (*labels, "mwh", "price", "amount"), labels, {"price": "mwh"})

    def _reallocations(self) -> LineItems | None:
        rows = self._of("reallocation_credit", "reallocation_charge")
        if rows.empty:
            return None
        bought = self._of("energy")[[*SETTLEMENT, "interval_start", "mwh", "price"]]
        rows = rows.drop(columns=["mwh", "price"]).merge(bought, "left")
        rows["bid"] = bids(self._replay, self._agent, rows)
        columns = ("charge_type", "mwh", "price", "bid", "amount")
        return LineItems(rows, columns, ("charge_type",), {"price": "mwh", "bid": "minutes"})

    def _operator(self, *charge_types: str) -> LineItems:
        rows, columns = self._of(*charge_types), ("charge_type", "mwh", "price", "amount")
        return LineItems(rows, columns, ("charge_type",), {"price": "mwh"})

    def _rents(self) -> LineItems | None:
        if self._agent != OPERATOR:
            return None
        rows = self._timed(rents(self._replay, **self._only))
        return LineItems(rows, ("line", "contingency", "mwh", "rent"), ("line", "contingency"))

    def _of(self, *charge_types: str) -> pd.DataFrame:
        return self._charges[self._charges.charge_type.isin(charge_types)]

    def _timed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A view's rows, with the columns that `LineItems` needs."""
        rows = rows.rename(columns={"quantity_mwh": "mwh"})
        start, minutes = self._replay.local(rows.interval_start), rows.minutes.astype(float)
        end = start + pd.to_timedelta(minutes, unit="min")
        return rows.assign(start=start, end=end, minutes=minutes, side=0)


def _pro_rata(rows: pd.DataFrame, labels: tuple[str, ...], own: str, of_all: str) -> LineItems:
    # On the basis "day" each interval repeats the day's figures, which must not be summed.
    share_pct = (100 * rows[own] / rows[of_all]).fillna(100.0)
    rows = rows.assign(share_pct=share_pct, repeated=rows.basis == "day")
    columns = (*labels, "uplift", own, of_all, "share_pct", "amount")
    return LineItems(rows, columns, labels, {"share_pct": "uplift"}, repeats=(own, of_all))
