"""Small markets for tests, written as case files and cleared by the ordinary engine."""

import csv
import tempfile
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import tomli_w

from mss.formats import read_case
from mss.sequence.simulation import Simulation

START = date(2026, 6, 1)
ANNEX_C = {"cost_basis": "delivered", "uplift_allocation": "deviations"}
"""The settlement rules of the paper, for figures that were worked out under them."""


def write_market(folder, series, *, minutes=60, updates=(), actuals=None, settings=None, **tables):
    """Write a case folder and return it.

    `series` and `actuals` map a column to its MW from the first midnight on; None is a blank.
    `updates` holds (issued_at, series). `actuals` may set its own "minutes". Each other keyword
    is a table, as a list of rows. Without `loads` there is one, LOAD. The gap is zero unless set.
    Odd figures, such as a meter that runs during an outage, are meant.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    usual = {"name": "test", "start": START, "solver": {"gap": 0}, "files": {"trusted": "*"}}
    settings = usual | (settings or {})
    (folder / "case.toml").write_text(tomli_w.dumps(settings))
    zone = ZoneInfo(settings.get("timezone", "UTC"))
    midnight = datetime.combine(settings["start"], datetime.min.time(), zone).astimezone(UTC)

    def rows(columns, **extra):
        columns = dict(columns)
        step = columns.pop("minutes", minutes)
        for index in range(max(map(len, columns.values()))):
            mw = {name: mw[index] for name, mw in columns.items() if mw[index : index + 1]}
            if any(value is not None for value in mw.values()):
                start = midnight + timedelta(minutes=step * index)
                yield {**extra, "interval_start": start.isoformat(), "minutes": step, **mw}

    tables.setdefault("loads", [{"name": "LOAD"}])
    issues = [(None, series), *updates]
    tables["forecasts"] = [row for at, columns in issues for row in rows(columns, issued_at=at)]
    if actuals:
        tables["actuals"] = list(rows(actuals))
    for name, table in tables.items():
        if table:
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list({key: 0 for row in table for key in row}))
                writer.writeheader()
                writer.writerows(table)
    return folder


def market(series, **parts):
    """The case that `write_market` writes."""
    with tempfile.TemporaryDirectory() as folder:
        return read_case(write_market(folder, series, **parts))


@dataclass
class Walked:
    case: object
    runs: list
    days: list

    def mw(self, agent, run=-1):
        """An agent's schedule in a run, by default the last."""
        row = [each.name for each in self.case.agents].index(agent)
        return self.runs[run].schedule.mw[row].tolist()

    def prices(self, run=-1, bus=0):
        return self.runs[run].pricing.prices.energy[bus].tolist()


def walk(case):
    """Every run and delivered day of a case, without a database."""
    simulation, walked = Simulation(case), Walked(case, [], [])
    for item in simulation:
        if isinstance(item, date):
            walked.days.append(simulation.close(item))
        else:
            walked.runs.append(simulation.clear(item))
            simulation.accept(item, walked.runs[-1])
    return walked
