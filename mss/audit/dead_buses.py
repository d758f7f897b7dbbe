"""What an outage cuts off: which agents trip for it, and which prices stand in for a bus's own."""

from collections import defaultdict

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case


def tripped(case: Case, line_available_mw: Floats) -> Bools:
    """[agent, interval]: it could reach a load if every line were in service, and now cannot."""
    cut_off = np.zeros((len(case.agents), line_available_mw.shape[1]), dtype=bool)
    loaded = {load.bus for load in case.loads}
    for t in np.flatnonzero((line_available_mw == 0).any(axis=0)):
        usual, now = (
            set().union(*(group for group in _groups(case, closed) if group & loaded))
            for closed in (line_available_mw[:, t] >= 0, line_available_mw[:, t] > 0)
        )
        cut_off[:, t] = [agent.bus in usual and agent.bus not in now for agent in case.agents]
    return cut_off


def paid_prices(case: Case, line_available_mw: Floats, marginal: Floats) -> Floats:
    """[bus, interval]: a group that lacks loads or supply takes its priced neighbours' mean."""
    paid, at = marginal.copy(), case.bus_index
    loaded = {load.bus for load in case.loads}
    supplied = {agent.bus for agent in (*case.providers, *case.renewables)}
    ends = [(line.from_bus, line.to_bus) for line in case.lines]
    for t in np.flatnonzero((line_available_mw == 0).any(axis=0)):
        groups = _groups(case, line_available_mw[:, t] > 0)
        dead = [group for group in groups if not (group & loaded and group & supplied)]
        for _ in range(len(dead)):
            unpriced = set().union(*dead)
            for group in list(dead):
                ways = (way for pair in ends for way in (pair, pair[::-1]))
                if across := [
                    at[far] for near, far in ways if near in group and far not in unpriced
                ]:
                    paid[[at[bus] for bus in group], t] = paid[across, t].mean()
                    dead.remove(group)
    return paid


def _groups(case: Case, closed: Bools) -> list[set[str]]:
    neighbours: dict[str, set[str]] = defaultdict(set)
    for line, is_closed in zip(case.lines, closed, strict=True):
        if is_closed:
            neighbours[line.from_bus].add(line.to_bus)
            neighbours[line.to_bus].add(line.from_bus)
    groups, left = [], set(case.bus_index)
    while left:
        group, edge = set(), {left.pop()}
        while edge:
            group |= edge
            edge = set().union(*(neighbours[bus] for bus in edge)) - group
        groups.append(group)
        left -= group
    return groups
