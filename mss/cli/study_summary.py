"""What a study came to, for the terminal."""

import shlex

import pandas as pd

from mss.cli.terminal import say, say_paragraph, show
from mss.market.case import Case
from mss.market.currency import Currency
from mss.market.issues import origin_note
from mss.market.ledger import in_order
from mss.report.effects import FIXED_PRICES, MADE_UP, NOT_SHOWN, listed_effects, surety
from mss.report.wording import counted, under_each
from mss.store.incentives import tracking

_HEADLINES = [
    "member",
    "status",
    "system_cost",
    "load_pays_two",
    "load_pays_multi",
    "uplift_two",
    "uplift_multi",
    "renewables_net_two",
    "renewables_net_multi",
]
_IF_ANY = ("emissions_t", "unserved_mwh", "imbalance_mwh")


def show_incentives(case: Case, table: pd.DataFrame) -> None:
    changed = table[table.variant != table.replay]
    if case.is_published:
        _show_gains(case, table)
    elif case.days > 1:
        _show_effects(changed, case.currency)
    else:
        _show_day(table, case.currency)
    _show_errors(changed[changed.lever == "forecast"])
    notes = [f"{surety(changed)} {NOT_SHOWN}"] if (changed.days > 1).any() else []
    notes += [FIXED_PRICES] * case.is_published
    notes += filter(None, [origin_note(case)])
    notes += [MADE_UP] * bool(table.lever.isin(["skill", "bias"]).any())
    for note in notes:
        say_paragraph(note)
    owners = table.owner.dropna().unique()
    whose = ["--owner", *owners] if len(owners) == 1 else []
    say(f"\nNext: {shlex.join(['mss', 'report', table.replay[0], *whose])} -o report.html")


def _show_gains(case: Case, table: pd.DataFrame) -> None:
    for agent, rows in table.groupby("agent", sort=False):
        base, changed = rows[rows.variant == rows.replay], rows[rows.variant != rows.replay]
        if len(changed):
            effects = listed_effects(changed)
            gains = effects[["forecast", "who", "per_mwh", "+/- ", "gains_a_day", "+/-", "verdict"]]
            gains = gains.rename(columns={"who": "system", "gains_a_day": "a_day"})
            gains["system"] = changed.system.to_numpy()
            gains.insert(6, "in_all", changed.change.to_numpy())
            settled = int(changed.days.max())
            if settled == 1:
                gains = gains[["forecast", "system", "per_mwh", "in_all"]]
                gains = gains.assign(net=changed.net.to_numpy())
            days = counted(settled, "day")
            days += f" ({case.days - settled:,} more left out)" * (settled < case.days)
            show(gains, title=f"{agent}: gain over {days}, {case.currency}")
        net = under_each(base.set_index("system").net, case.currency)
        say_paragraph(f"As it was, the net revenue of {agent} is {net}.")
    if table.days.min() == 1:
        say("One day proves little: study many for error bars.")


def _show_errors(table: pd.DataFrame) -> None:
    for agent, rows in table.drop_duplicates("variant").groupby("agent", sort=False):
        own = ["the case's own", rows.base_mae_mw.iloc[0], rows.base_intraday_mae_mw.iloc[0]]
        others = rows[["corrected_at", "mae_mw", "intraday_mae_mw"]].to_numpy().tolist()
        errors = pd.DataFrame([own, *others], columns=["forecast", "day_ahead", "intraday"])
        show(errors.dropna(axis=1, how="all"), title=f"{agent}: mean absolute error, MW")


def _show_effects(table: pd.DataFrame, currency: Currency) -> None:
    for agent, rows in table.groupby("agent", sort=False):
        title = f"{agent}: mean change from the base case over {rows.days.max()} days, {currency}"
        show(listed_effects(rows).drop(columns="agent"), title=title)


def _show_day(table: pd.DataFrame, currency: Currency) -> None:
    for agent, rows in table.groupby("agent", sort=False):
        each = {name: rows[rows.system == name].reset_index() for name in in_order(rows.system)}
        figures = {
            f"{name}_{figure}": own[figure]
            for name, own in each.items()
            for figure in ("net", "change")
        }
        notes = zip(*(own.itertuples() for own in each.values()), strict=True)
        curve = each["two"][["corrected_at"]].assign(
            **figures,
            system_cost_change=each["two"].system_cost_change,
            note=list(map(_note, notes)),
        )
        under = "two- and multi-settlement" if len(each) == 2 else "each system"
        show(curve, title=f"{agent}: net revenue under {under}, {currency}")
    signals = tracking(table)
    if signals.variants.any():
        show(signals, title="How well revenue tracks the cost caused")
        say_paragraph(
            "right_sign counts the variants in which the plant gains if the system saves, and "
            f"loses if it pays. passed_on is its gain per {currency.amount(1, 0)} saved, and 1 is "
            "ideal. mean_miss is the mean distance between its gain and the saving, in "
            f"{currency}. Variants that change nothing are left out. One day proves little: study "
            "many for error bars."
        )


def _note(rows: tuple[pd.Series, ...]) -> str:
    """Of one variant, with a row for each system."""
    notes = ["base case"] if rows[0].variant == rows[0].replay else []
    if paying := [row.system for row in rows if row.delaying_pays]:
        notes.append(f"delaying pays ({', '.join(paying)})")
    if any(row.within_gap for row in rows):
        notes.append("within the gap")
    return "; ".join(notes)


def show_sweep(table: pd.DataFrame) -> None:
    if "measure" not in table:
        title = (
            f"In {table.attrs['currency']}, under two- and multi-settlement; see the sweeps view"
        )
        columns = [*_HEADLINES, *(name for name in _IF_ANY if table[name].max() > 1e-6)]
        show(table[columns].dropna(axis=1, how="all"), title=title)
        if table[table.status == "complete"].system_cost.isna().any():
            say_paragraph(FIXED_PRICES)
        return
    from mss.report.monte_carlo import decimals, heading, worth_showing

    for measure, rows in worth_showing(table):
        figure = f"{{:z,.{decimals(rows)}f}}".format
        shown = rows[["member"]].assign(
            mean=rows["mean"].map(figure) + " +/- " + (rows.high - rows["mean"]).map(figure),
            change=rows.change.map(figure) + " +/- " + (rows.change_high - rows.change).map(figure),
        )
        show(shown, title=heading(measure, table))
    if table.draws.any():
        say(f"\nMeans of {table.draws.max():,} draws, with 95% confidence intervals.")
        say("A change is from the first member, draw by draw.")
