"""Replay the study in docs/incentives.md, or resume it, and print its tables."""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.rts_study import exhibits, replays


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rts_study", description=__doc__)
    parser.add_argument("days", nargs="?", type=Path, help="a table of days, in place of replays")
    days_file = parser.parse_args().days
    replays.HOME.mkdir(parents=True, exist_ok=True)
    if days_file is None:
        days_file = replays.HOME / "rts-study.csv"
        replays.days().round(2).to_csv(days_file, index=False)
    print(*exhibits.tables(pd.read_csv(days_file)), f"The days are in {days_file}.", sep="\n\n")


if __name__ == "__main__":
    main()
