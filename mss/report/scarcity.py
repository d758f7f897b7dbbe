"""Which settled prices a penalty or a demand curve set, and the money paid at them."""

from functools import cached_property

import pandas as pd

from mss.market.ledger import system_title
from mss.report.constraints import scarcity_note
from mss.report.reader import ReplayReader
from mss.report.wording import counted, listed

CAUSES = {
    "capacity": "too little capacity",
    "line": "a line",
    "constraint": "a constraint on agents",
    "ramp": "ramp limits",
    "cost": "a start or a move that was dearer than the shortage",
    "class": "idle units of a class that the run may not start",
    "forecast": "a forecast that missed the shortage while a unit could still start",
    "notice": "capacity that could not start in time",
    "surplus": "more output than could be turned down",
}

# Each trade has a buyer and a seller, so only what is paid out counts as `paid`.
_DOLLARS = """
SELECT system, settlement = 'RT' AS real_time, agent, agent_kind, SUM(amount) AS net,
  SUM(CASE WHEN amount > 0 AND charge_type IN ('energy', 'reserve') THEN amount ELSE 0 END) AS paid
FROM scarcity_charges WHERE replay = :replay GROUP BY 1, 2, 3, 4
"""
_SHORT_BEFORE_REAL_TIME = """
SELECT COUNT(DISTINCT s.run) AS runs FROM slacks s
JOIN runs r ON r.replay = s.replay AND r.run = s.run
WHERE s.replay = :replay AND r.kind <> 'dispatch' AND s.interval_start < r.settles_until
"""


class ScarcityAccount:
    def __init__(self, replay: ReplayReader) -> None:
        self._replay = replay
        self.intervals = rows = replay.view("scarcity")
        priced = rows.energy_price.notna() | rows.reserve_price.notna()
        self.is_whole = bool(not replay.stored.outdated or priced.any())
        """False if an earlier release diagnosed its runs: only real time, and with no dollars."""
        self._priced = rows[priced] if self.is_whole else rows

    @cached_property
    def by_agent(self) -> pd.DataFrame:
        """Net dollars at scarce prices, with a column for each system. The largest come first."""
        net = self._dollars.pivot_table("net", ["agent", "agent_kind"], "system", "sum")
        net = net.reindex(columns=list(self._replay.case.system_names)).fillna(0.0).round(2)
        size = net.abs().max(axis=1)
        return net.loc[size[size > 0].sort_values(ascending=False, kind="stable").index]

    def sentences(self) -> list[str]:
        rows = self._priced
        in_real_time = rows.delivered | (rows.settlement == "RT")
        slacks = self._replay.slacks
        mild = rows.run.isin(slacks.run) & ~rows.run.isin(slacks.run[~slacks.precaution])
        found = [
            *self._real_time(rows[in_real_time & ~mild]),
            *self._forward(rows[~in_real_time & ~mild]),
            *self._precautions(rows[in_real_time & mild], rows[~in_real_time & mild]),
        ]
        if self._replay.case.constraints and rows.cause.isin(["constraint", "line"]).any():
            found += filter(None, [scarcity_note(self._replay)])
        if not self.is_whole:
            return [*found, self._unknown()]
        found += self._money() if found else ["No penalty set a price in any settlement."]
        if unpriced := len(self.intervals) - len(rows):
            found.append(
                f"In {counted(unpriced, 'other interval' if len(rows) else 'interval')}, something "
                "was short, but its penalty reached no settled price."
            )
        return found

    def _real_time(self, rows: pd.DataFrame) -> list[str]:
        if rows.empty:
            return []
        scarce, delivered = self._delivered(rows), self._replay.delivered_intervals
        return [
            f"Scarcity set the price in {len(scarce):,} of "
            f"{counted(len(delivered), 'delivered interval')}: {_by_cause(scarce)}."
        ]

    def _delivered(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Flexible ramp is priced by the run before the one that delivers it."""
        both = pd.concat([self._replay.as_delivered(rows[rows.delivered]), rows[~rows.delivered]])
        return both.drop_duplicates("interval_start")

    def _precautions(self, real_time: pd.DataFrame, forward: pd.DataFrame) -> list[str]:
        """Of the runs that lacked nothing but headroom, flexible ramp or released reserve."""
        counts = {"real-time": len(self._delivered(real_time)), "forward": len(forward)}
        where = [counted(count, f"{when} interval") for when, count in counts.items() if count]
        return [
            "Runs that were short only of capacity held against forecast error, such as headroom "
            f"or ramp, priced that in {listed(where)}."
        ] * bool(where)

    def _forward(self, rows: pd.DataFrame) -> list[str]:
        if rows.empty:
            return []
        settlements = rows.drop_duplicates(["trading_day", "settlement"]).settlement
        day_ahead = int((settlements == "DA").sum())
        counts = {"day-ahead": day_ahead, "intraday": len(settlements) - day_ahead}
        where = [counted(count, f"{kind} settlement") for kind, count in counts.items() if count]
        return [
            f"Before real time, scarcity set the price in {counted(len(rows), 'interval')} of "
            f"{listed(where)}: {_by_cause(rows)}."
        ]

    def _money(self) -> list[str]:
        if self.by_agent.empty:
            return ["Nothing was traded at those prices."]
        replay, money, shares = self._replay, self._dollars, []
        amount = replay.case.currency.amount
        whole = {system: cents / 100 for system, cents in replay.stored.paid_out().items()}
        for system in replay.case.system_names:
            own = money[money.system == system]
            paid, early = own.paid.sum(), own.paid[~own.real_time].sum()
            share = f"{paid / (whole.get(system) or 1):.1%} of all such payments"
            share += f"; {amount(early)} of it before real time" * bool(0 < early < paid - 0.005)
            shares.append(f"{amount(paid)} under {system_title(system)} ({share})")
        found = [f"Energy and reserve at those prices were paid {listed(shares)}."]
        lowest = self.by_agent.min(axis=1)
        if lowest.min() < 0:
            net = self.by_agent.loc[lowest.idxmin()]
            amounts = [f"{amount(net[name])} under {system_title(name)}" for name in net.index]
            found.append(f"{net.name[0]} paid most at them, netting {listed(amounts)}.")
        return found

    def _unknown(self) -> str:
        runs = int(self._replay.query(_SHORT_BEFORE_REAL_TIME).runs[0])
        short = f" The slacks view shows that {counted(runs, 'such run')} settled a shortage."
        return (
            "An earlier release made this replay. It kept no account of the money at scarcity "
            f"prices, or of scarcity in runs before real time.{short * bool(runs)}"
        )

    @cached_property
    def _dollars(self) -> pd.DataFrame:
        rows = self._replay.query(_DOLLARS)
        return rows.astype({"real_time": bool, "net": float, "paid": float})


def _by_cause(rows: pd.DataFrame) -> str:
    return "; ".join(f"{CAUSES[cause]}, {n:,}" for cause, n in rows.cause.value_counts().items())
