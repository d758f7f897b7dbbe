"""Warn of the contingencies and outages that split the network, and of odd electrical figures."""

from collections.abc import Iterator, Mapping

import numpy as np

from mss.formats.faults import Place, listing, quoted
from mss.market.arrays import Bools, Ints
from mss.market.case import Case
from mss.market.clock import NEVER
from mss.network.branches import branches_of
from mss.network.contingencies import splitting
from mss.network.islands import joined_by
from mss.network.power_flow import Topology

_MOST_NAMED = 20
_MOST_LOST_SHARE = 0.5
_CUT_OFF = "What is cut off from the main grid is dead whenever it cannot balance alone."


def warn_of_odd_network(case: Case, places: Mapping[str, Place]) -> None:
    """`places` has the first row of each listed contingency."""
    if case.market.losses:
        _warn_of_large_resistances(case)
    if not (case.secured or case.outages_of["line"]):
        return
    names, branches = np.array(list(case.secured), dtype=object), branches_of(case)
    whole = Topology(branches, np.ones(len(case.lines), dtype=bool))
    always = splitting(whole)
    if len(skipped := names[always]):
        problem = "A contingency that splits the network is skipped: "
        problem += listing(skipped, _MOST_NAMED)
        remedy = "No dispatch can be secured against the loss of a radial line."
        places.get(skipped[0], Place()).warn(None, problem, remedy)
    for name, in_service in _outage_spells(case):
        topology, during = Topology(branches, in_service), f"While {quoted(name)} is out"
        if len(skipped := names[splitting(topology) & ~always]):
            problem = f"{during}, a contingency that splits the network is skipped: "
            Place().warn(None, problem + listing(skipped, _MOST_NAMED))
        if len(cut_off := np.setdiff1d(_parts(case, in_service), _parts(case, whole.in_service))):
            problem = f"{during}, the network is split at bus {quoted(case.buses[cut_off[0]].name)}"
            Place().warn(None, problem, _CUT_OFF)


def _parts(case: Case, in_service: Bools) -> Ints:
    return joined_by(case, in_service[:, None])


def _outage_spells(case: Case) -> Iterator[tuple[str, Bools]]:
    """For each distinct set of lines that are out: the latest to go, and those in service."""
    full, seen = [o for o in case.outages_of["line"] if not o.available_mw], set()
    for outage in full:
        out = {o.agent for o in full if o.start <= outage.start < (o.end or NEVER)}
        if (key := frozenset(out)) not in seen:
            seen.add(key)
            yield outage.agent, np.array([line.name not in out for line in case.lines])


def _warn_of_large_resistances(case: Case) -> None:
    branches = branches_of(case)
    rating_mw = np.nan_to_num(branches.limit_mw[0], posinf=0)
    lossy = np.flatnonzero(branches.loss_per_mw2 * rating_mw > _MOST_LOST_SHARE)
    if names := [case.lines[line].name for line in lossy]:
        problem = f"At its limit, a line would lose over half of its flow: {listing(names)}"
        remedy = "Check that resistance is per unit on 100 MVA, and not in ohms."
        Place().warn(None, problem, remedy)
