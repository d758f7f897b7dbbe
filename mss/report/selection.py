"""The agents, days and runs that a command's options choose. Unknown names are refused."""

from datetime import date

import pandas as pd

from mss.market.errors import InputError, check_name
from mss.market.resources import OPERATOR
from mss.report.reader import ReplayReader


def chosen_agents(replay: ReplayReader, agent: str | None, owner: str | None) -> list[str]:
    """One agent, a company's, or else all and the operator."""
    case = replay.case
    if agent is not None and owner is not None:
        raise InputError("Give an agent or an owner, not both")
    if owner is not None:
        return case.agents_of(owner)
    names = [*case.agent_index, OPERATOR]
    if agent in case.owners and agent not in names:
        raise InputError(f"{agent!r} is an owner, not an agent. Use --owner")
    check_name("agent", agent, names, replay.name)
    return names if agent is None else [agent]


def chosen_systems(replay: ReplayReader, system: str | None) -> list[str]:
    check_name("system", system, replay.case.system_names, replay.name)
    return [name for name in replay.case.system_names if system in (None, name)]


def chosen_days(replay: ReplayReader, day: date | str | None) -> list[date]:
    days = {str(each): each for each in replay.case.trading_days()}
    if day is None:
        return list(days.values())
    check_name("trading day", str(day), days, replay.name)
    return [days[str(day)]]


def runs_settled(replay: ReplayReader, system: str) -> pd.DataFrame:
    """The rows of `runs` that a system settles before real time."""
    runs = replay.runs[replay.runs.settlement.notna() & (replay.runs.kind != "dispatch")]
    settles = {each.name: each.settles for each in replay.case.systems}
    settles["two"] = (replay.case.design.processes[0].name,)
    return runs[runs.process.isin(settles[system])] if system in settles else runs
