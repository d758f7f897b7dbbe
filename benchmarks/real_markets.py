"""What forecast error cost in two real markets, and what a third settlement saved."""

import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import mss
from benchmarks import public
from benchmarks.processes import HERE, WORK, Row, remove
from mss.store.effects import per_mwh

_DB = WORK / "real-markets.db"
_INDEPENDENT_GBP = {"two": 227_772_748.39, "multi": 228_162_243.59, "perfect": 230_800_888.29}
"""Great Britain from 2 to 16 January 2024, worked out without mss."""


def measure(repeats: int, peers: bool) -> Iterator[Row]:
    remove(_DB)
    warnings.simplefilter("ignore", mss.MssWarning)  # The table has the energy left out.
    yield from _against_reference(britain := case_of("great-britain", "gb-prices", "gb-wind"))
    yield from _per_mwh(britain)
    yield from _per_mwh(ercot_case("ercot"))
    yield from _per_mwh(ercot_case("ercot-what-if"))


def case_of(name: str, *sources: str) -> Path:
    """The settings in `cases/`, beside the operators' files as they came."""
    case = WORK / "cases" / name
    shutil.rmtree(case, ignore_errors=True)
    for source in (HERE / "cases" / name, *(public.folder() / each for each in sources)):
        shutil.copytree(source, case, dirs_exist_ok=True, copy_function=shutil.copyfile)
        case.chmod(0o755)
    return case


def ercot_case(name: str) -> Path:
    """The meters come as JSON, by hour ending. Times that are unclear at a clock change go."""
    case = case_of(name, "ercot-2024")
    output = pd.read_json(source := case / "eia_hourly_ERCOT_2024.json")
    ends = pd.DatetimeIndex(output.period).tz_localize("America/Chicago", "NaT", "NaT")
    starts = ends - pd.Timedelta(hours=1)
    meters = pd.DataFrame({"interval_start": starts, "WIND": output.wind, "SOLAR": output.solar})
    meters.dropna().to_csv(case / "actuals.csv", index=False)
    source.unlink()
    return case


def _against_reference(case: Path) -> Iterator[Row]:
    """The reference's perfect forecast sells each half hour's meter a day ahead."""
    settings = (case / "case.toml").read_text("utf-8")
    halves = '[[process]]\nname = "day-ahead"\nkind = "day-ahead"\nstep_minutes = 30\n\n[[process]]'
    (case / "case.toml").write_text(settings.replace("[[process]]", halves), "utf-8")
    table = mss.incentives(case, skill=1, days=15, name="15 days", db=_DB)
    (case / "case.toml").write_text(settings, "utf-8")
    for row in table.itertuples():
        miss = row.net - _INDEPENDENT_GBP["perfect" if row.lever == "skill" else row.system]
        what = f"{row.system}, {row.corrected_at}: off by"
        yield {"case": "15 days", "what": what, "figure": miss, "valid": abs(miss) <= 5}


def _per_mwh(case: Path) -> Iterator[Row]:
    result = mss.replay(case, db=_DB)
    totals = result.agent_totals.query("settled_share > 0")
    for plant in result.agents.agent:
        own = totals[totals.agent == plant]
        net = own.pivot(index="trading_day", columns="system", values="net")
        days = own[own.system == "two"].set_index("trading_day")
        mwh = days.energy_mwh
        key = {"case": case.name, "plant": plant}
        yield key | {"what": "GWh settled", "figure": mwh.sum() / 1000}
        yield key | {"what": "captured, two", "figure": net.two.sum() / mwh.sum()}
        levers = mss.incentives(case, agent=plant, skill=1, db=_DB).query("lever == 'skill'")
        for row in levers.itertuples():
            half = row.gain_per_mwh_high - row.gain_per_mwh
            yield key | {
                "what": f"error cost, {row.system}",
                "figure": row.gain_per_mwh,
                "+/-": half,
            }
        saved, half = per_mwh(net.multi - net.two, mwh, days.settled_share)
        yield key | {"what": "third settlement saved", "figure": saved, "+/-": half}
    for warning in result.input_warnings.query("file == 'Left out'").problem[:1]:
        yield {"case": case.name, "what": warning}
    yield {"case": case.name, "what": "audit", "valid": result.audit().empty}
