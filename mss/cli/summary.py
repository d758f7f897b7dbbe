"""What a replay came to, for someone who has not seen one before."""

import shlex
import textwrap
from typing import TYPE_CHECKING

from mss.cli.app import Format
from mss.cli.terminal import notice, say, show

if TYPE_CHECKING:
    import pandas as pd

    from mss.api import Replay
    from mss.report.causes import Causers
    from mss.report.reader import ReplayReader
    from mss.store import Database

_MOST_ROWS = 12

_PRICES = """
SELECT MIN(price) AS lowest, SUM(price * minutes) / SUM(minutes) AS mean, MAX(price) AS highest
FROM {} AND replay = :replay AND product = 'energy'
"""
_DAY_AHEAD = """prices WHERE run = :run AND interval_start < :until"""
_SLACKS = """
SELECT s.kind, SUM(s.mw * s.minutes) / 60 AS mwh
FROM slacks s JOIN (
    SELECT DISTINCT run, interval_start FROM real_time_prices
    WHERE replay = :replay AND product = 'energy' AND location = :bus
) d ON d.run = s.run AND d.interval_start = s.interval_start
WHERE s.replay = :replay GROUP BY s.kind ORDER BY s.kind
"""
_SLACK_NAMES = {
    "unserved": "load went unserved",
    "unsupplied": "station service went unsupplied",
    "surplus": "energy was spilled",
    "reserve_short": "reserve fell short",
    "overload": "flow was over line limits",
    "storage_short": "storage's targets went unmet",
}


def summarise(replay: "Replay", db: str | None, form: Format) -> None:
    from mss.market.issues import origin_note
    from mss.report.causes import Causers
    from mss.report.reader import ReplayReader, blocks_note
    from mss.store import Database

    totals, runs, timezone = replay.agent_totals, replay.runs, replay.replays.timezone[0]
    with Database(db, create=False) as database:
        reader = ReplayReader(database, database.open_replay(replay.name))
        slacks = reader.query(_SLACKS, bus=reader.case.buses[0].name)
        for kind, mwh in slacks.itertuples(index=False):
            notice(
                f"Warning: {mwh:,.3f} MWh of {_SLACK_NAMES[kind]}; see the slacks view.", "yellow"
            )
        if form != Format.table:
            show(totals, form)
            return
        say(f"Replay {replay.name}: {len(runs)} runs, stored in {database.label}")
        if note := blocks_note(reader):
            say(note)
        _show_runs(runs, timezone)
        show(_prices(database, replay.name, runs), title="Energy prices, $/MWh")
        _say_scarcity(reader)
        causers, note = Causers(reader), origin_note(reader.case)
    title = "Uplift, $: what units are paid on top of prices to cover their costs"
    show(_by_system(totals.assign(total="all units"), "total", "uplift_credit"), title=title)
    if totals.system.nunique() > 2:
        paid = totals[totals.agent_kind == "load"].assign(total="all loads", pay=-totals.net)
        show(_by_system(paid, "total", "pay"), title="What loads pay in all, $")
    _show_renewables(totals[totals.agent_kind == "renewable"])
    _show_causes(causers)
    if note:
        say(f"\n{textwrap.fill(note, 100)}")
    name = shlex.quote(replay.name)
    say(f"\nNext: mss charges {name} | mss report {name} -o report.html | mss audit {name}")


def _show_runs(runs: "pd.DataFrame", timezone: str) -> None:
    runs = runs.assign(change=runs.groupby("trading_day").plan_cost.diff())
    title = "Offered cost of the day's plan after each run, $"
    if len(runs) <= _MOST_ROWS:
        table = runs[["run", "process", "decided_at", "plan_cost", "change"]].assign(
            decided_at=runs.decided_at.dt.tz_convert(timezone),
            gap=runs.gap.map("{:.3%}".format).where(runs.gap.notna(), "unknown"),
            status=runs.status,
        )
        show(table, title=f"{title} (times in {timezone})")
        return
    runs["cost"] = runs.change.fillna(runs.plan_cost)
    table = runs.groupby("process", sort=False, as_index=False).agg(
        runs=("run", "size"),
        cost_added=("cost", "sum"),
        widest_gap=("gap", lambda gap: "unknown" if gap.isna().any() else f"{gap.max():.3%}"),
        at_time_limit=("status", lambda status: int((status == "time_limit").sum())),
    )
    show(table, title=f"What each process added to the offered cost of ${runs.cost.sum():,.2f}")


def _prices(database: "Database", name: str, runs: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    day_ahead = pd.concat(
        database.query(
            _PRICES.format(_DAY_AHEAD), {"replay": name, "run": run.run, "until": run.settles_until}
        )
        for run in runs[runs.kind == "day-ahead"].itertuples()
    ).agg({"lowest": "min", "mean": "mean", "highest": "max"})
    real_time = database.query(_PRICES.format("real_time_prices WHERE 1 = 1"), {"replay": name})
    table = pd.DataFrame([day_ahead, real_time.iloc[0]], index=["day-ahead", "real-time"])
    return table.rename_axis("market").reset_index()


def _say_scarcity(reader: "ReplayReader") -> None:
    from mss.report.scarcity import ScarcityAccount

    account = ScarcityAccount(reader)
    sentences = account.sentences()
    if len(account.by_agent):
        sentences.append("See the views scarcity, by interval, and scarcity_charges, by agent.")
    say("\n" + "\n".join(textwrap.fill(each, 100) for each in sentences))
    if (
        account.intervals.delivered.any()
        and reader.case.actuals
        and not reader.case.derived_forecasts
    ):
        say("No run learned from the actuals, since derived_forecasts is off.")


def _by_system(totals: "pd.DataFrame", row: str, value: str) -> "pd.DataFrame":
    from mss.market.ledger import in_order, system_title

    table = totals.pivot_table(value, row, "system", "sum")[in_order(totals.system)]
    return table.rename(columns=system_title).reset_index(allow_duplicates=True)


def _show_renewables(totals: "pd.DataFrame") -> None:
    if totals.empty:
        return
    table = _by_system(totals, "agent", "net")
    table["difference"] = table["multi-settlement"] - table["two-settlement"]
    title = "Renewables' net revenue, $: sales, less buy-backs and their share of uplift"
    if len(table) > _MOST_ROWS:
        title += f"\n(the {_MOST_ROWS} of {len(table)} for which the systems differ most)"
        table = table.loc[table.difference.abs().nlargest(_MOST_ROWS).index]
    show(table, title=title)
    say("\nTwo-settlement settles every change from the day-ahead plan at the real-time price.")
    say("Multi-settlement settles each intraday run at its own prices, with its own uplift.")


def _show_causes(causers: "Causers") -> None:
    from mss.report.causes import NO_CHARGE

    if not causers.any_news:
        return
    agents = causers.agents[: _MOST_ROWS // 2]
    title = "What forecast changes and outages cost the system, and what was charged for them, $"
    if len(agents) < len(causers.agents):
        title += f"\n(the {len(agents)} of {len(causers.agents)} that moved the cost most)"
    show(causers.shown.loc[agents].reset_index(), title=title)
    if set(agents) - causers.forecasters:
        say(NO_CHARGE)
    say(f"\n{textwrap.fill(causers.surety(), 100)}")
