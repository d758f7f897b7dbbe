"""The study's effects, as tables in Markdown."""

from collections.abc import Iterable, Sequence
from itertools import product

import pandas as pd

from benchmarks.rts_study.measures import levers, with_load_paying
from benchmarks.rts_study.replays import MAIN, SLOW, SOLAR, WIND
from mss.market.ledger import SYSTEMS

_PLANTS = {WIND: "Wind", SOLAR: "Solar"}
_LEVERS = {"delay": "2 h later", "skill": "50% better", "bias": "20% high"}
_RULES = {
    MAIN: "`two-tier`, `incremental`",
    "deviations": "`deviations`, `incremental`",
    "delivered": "`two-tier`, `delivered`",
    "deviations, delivered": "`deviations`, `delivered`",
    "load": "`load`, either",
}


def tables(days: pd.DataFrame) -> list[str]:
    days = with_load_paying(days)
    main = days[days.assumption == MAIN]
    return [_levers(main), _rules(days), _notice(days)]


def _levers(days: pd.DataFrame) -> str:
    table, rows = levers(days).loc[MAIN], []
    for plant in _PLANTS:
        for lever, label in _LEVERS.items():
            each = [table.loc[plant, lever, system] for system in SYSTEMS]
            cells = [_effect(each[0], "saving"), *map(_effect, each), *map(_per_mwh, each)]
            rows.append([_PLANTS[plant], label, *cells])
        noise = each[0].saving_noise, *(row.gain_noise for row in each)
        rows.append([_PLANTS[plant], "Placebo, up to", *(f"{x:,.0f}" for x in noise), "", ""])
    gains = (f"{what}, `{system}`" for what in ("Gain", "Per MWh") for system in SYSTEMS)
    return _markdown(["Plant", "Forecast"], ["System saves", *gains], rows)


def _rules(days: pd.DataFrame) -> str:
    gains = levers(days)
    tried = list(product(_PLANTS, ("delay", "bias")))
    rows = (
        [
            *(label, f"`{system}`"),
            *(_effect(gains.loc[rules, plant, lever, system]) for plant, lever in tried),
        ]
        for (rules, label), system in product(_RULES.items(), SYSTEMS)
    )
    headings = [f"{_PLANTS[plant]}, {_LEVERS[lever]}" for plant, lever in tried]
    return _markdown(["Allocation, cost basis", "System"], headings, rows)


def _notice(days: pd.DataFrame) -> str:
    days = days[days.trading_day.isin(days.trading_day[days.assumption == SLOW])]
    gains = levers(days)
    rows = (
        [
            *(label, f"`{system}`"),
            *(_effect(gains.loc[notice, WIND, "delay", system], of) for of in ("gain", "saving")),
        ]
        for (notice, label), system in product(((MAIN, "Ours"), (SLOW, "Doubled")), SYSTEMS)
    )
    return _markdown(["Notice", "System"], ["Wind, 2 h later", "System saves"], rows)


def _effect(row: pd.Series, of: str = "gain") -> str:
    """The mean and its 95% interval, in bold if it is clear of zero and of the placebo's noise."""
    mean = row[f"{of}_per_day"]
    text = f"{mean:+z,.0f} ± {row[f'{of}_high'] - mean:,.0f}"
    return f"**{text}**" if row[f"{of}_shown"] else text


def _per_mwh(row: pd.Series) -> str:
    return f"{row.gain_per_mwh:+z.2f} ± {row.gain_per_mwh_high - row.gain_per_mwh:.2f}"


def _markdown(labels: Sequence[str], figures: Sequence[str], rows: Iterable[list[str]]) -> str:
    heading, *lines = (f"| {' | '.join(row)} |" for row in ([*labels, *figures], *rows))
    return "\n".join([heading, "|" + "---|" * len(labels) + "--:|" * len(figures), *lines])
