"""The settled prices that a penalty or a demand curve set: when, why, and who paid."""

from mss.report.parts import MOST_TABLE_ROWS, Listing, Section, in_currency
from mss.report.reader import ReplayReader
from mss.report.scarcity import CAUSES, ScarcityAccount
from mss.report.wording import selection, system_heading

_HEADINGS = {
    "settlement": "Settlement",
    "interval_start": "Interval",
    "minutes": "Minutes",
    "cause": "Cause",
    "energy_price": "Energy, $/MWh",
    "reserve_price": "Reserve, $/MWh",
    "paid_two": "Paid, two, $",
    "paid_multi": "Paid, multi, $",
    "unserved_mw": "Load unserved, MW",
    "imbalance_mw": "Imbalance, MW",
    "reserve_short_mw": "Reserve short, MW",
    "storage_short_mw": "Storage short, MW",
    "surplus_mw": "Spilled, MW",
    "cut_mw": "Imports and exports cut, MW",
    "overload_mw": "Overload, MW",
    "idle_mw": "Idle, MW",
    "spare_mw": "Spare, MW",
}


def section(replay: ReplayReader) -> Section:
    found, account = Section("Scarcity"), ScarcityAccount(replay)
    if not account.is_whole:
        found.cautions.append(" ".join(account.sentences()))
    elif len(account.intervals):
        found.findings.append(" ".join(account.sentences()))
    if len(account.intervals):
        found.parts.append(_intervals(replay, account))
    if len(account.by_agent):
        rows = account.by_agent.rename(columns=system_heading).rename_axis(["Agent", "Kind"])
        caption = (
            f"The {replay.currency.in_words} paid to each agent for energy and reserve at those "
            "prices, less what it was charged. Uplift is left out. The scarcity_charges view has "
            "them by interval."
        )
        rows = rows.reset_index(allow_duplicates=True)
        found.parts.append(Listing("Who paid scarcity prices, and who got them", caption, rows))
    return found


def _intervals(replay: ReplayReader, account: ScarcityAccount) -> Listing:
    rows = account.intervals
    most = rows[["paid_two", "paid_multi"]].max(axis=1).fillna(rows.short_mw)
    shown = rows.loc[most.nlargest(MOST_TABLE_ROWS).index].sort_index()
    shown["interval_start"] = replay.local(shown.interval_start).dt.strftime("%Y-%m-%d %H:%M %Z")
    causes = "; ".join(f"{name}: {CAUSES[name]}" for name in shown.cause.unique())
    columns = [name for name in _HEADINGS if name == "idle_mw" or shown[name].any()]
    caption = (
        "A price is shown if a penalty is part of it; of several, the most extreme. Paid is what "
        "sellers got at those prices under each system. Idle is the capacity of units that were "
        "off, and spare what those that were on and the renewables had left. "
        f"The causes are {causes}."
    ) + selection(len(shown), len(rows), "largest")
    headings = in_currency(_HEADINGS, replay.currency)
    return Listing("Scarce intervals", caption, shown[columns].rename(columns=headings), 1)
