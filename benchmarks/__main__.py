"""Run the benchmarks and print their tables.

docs/performance.md and docs/validation.md say what each one measures.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from functools import partial

import pandas as pd

from benchmarks import (
    commitment,
    days,
    networks,
    portfolios,
    prices,
    pricing,
    public,
    real_markets,
    replays,
    scale,
    spans,
    sweeps,
    systems,
    variants,
    year,
)
from benchmarks.new_york import replays as new_york
from benchmarks.processes import WORK, Row


def _pricing(repeats: int, peers: bool) -> Iterable[Row]:
    return [pricing.measure(public.rts_case("2020-07-06"))]


def _sweeps(repeats: int, peers: bool) -> Iterable[Row]:
    if not (url := os.environ.get("MSS_TEST_POSTGRES")):
        return [{"skipped": "set MSS_TEST_POSTGRES to the URL of a PostgreSQL server"}]
    return [sweeps.measure(url)]


BENCHMARKS: dict[str, Callable[[int, bool], Iterable[Row]]] = {
    "two-pv": replays.two_pv,
    "wind-and-sun": replays.wind_and_sun,
    "presets": replays.presets,
    "day-ahead": replays.day_ahead,
    "commitment": commitment.measure,
    "days": days.measure,
    "security": networks.security,
    "power-flow": networks.power_flow,
    "rts-network": networks.rts_network,
    "settlement": scale.settlement,
    "growth": scale.growth,
    "pricing": _pricing,
    "sweeps": _sweeps,
    "variants": variants.measure,
    "designs": systems.designs,
    "month": spans.month,
    "year": year.measure,
    "portfolio": portfolios.measure,
    "real-markets": real_markets.measure,
    "new-york": new_york.year,
    "new-york-outages": new_york.other_outages,
    "new-york-weeks": new_york.weeks,
    "prices": partial(prices.measure, prices.TUNING_DAYS),
    "prices-fresh": partial(prices.measure, prices.FRESH_DAYS),
    "arbitrage": partial(prices.measure, prices.WEEKS),
    "arbitrage-fresh": partial(prices.measure, prices.FRESH_WEEKS),
    "prices-ercot": prices.ercot_west,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(BENCHMARKS)}")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of")
    parser.add_argument("--no-peers", action="store_true", help="run only mss")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {min(unknown)}; choose from {', '.join(BENCHMARKS)}")
    WORK.mkdir(exist_ok=True)
    invalid = False
    for name in arguments.names or BENCHMARKS:
        rows = []
        for row in BENCHMARKS[name](arguments.repeats, not arguments.no_peers):
            rows.append(row)
            invalid |= row.get("valid") is False
            print(f"{name}: {row}", file=sys.stderr, flush=True)
        table = pd.DataFrame(rows)
        table.to_csv(WORK / f"{name}.csv", index=False)
        text = table.to_string(index=False, na_rep="", float_format="{:,.2f}".format)
        print(f"\n{name}\n{text}", flush=True)
    if invalid:
        sys.exit("A result is not valid: it fails the audit, uses slack or is outside its bracket.")


if __name__ == "__main__":
    main()
