"""The places that have a mean price."""

from collections.abc import Sequence
from dataclasses import dataclass

from mss.market.case import Case
from mss.market.remembered import once_per_case
from mss.market.resources import SYSTEM


@dataclass(frozen=True)
class Location:
    name: str
    kind: str
    zone: str | None
    buses: Sequence[int]


@once_per_case
def locations(case: Case) -> list[Location]:
    """Buses, zones and then the system. One whose name is taken gets its kind added to it.

    A portfolio's few published prices say nothing of a zone's or the system's, unless there is one.
    """
    in_zone: dict[str, list[int]] = {}
    for at, bus in enumerate(case.buses):
        if bus.zone and not case.is_published:
            in_zone.setdefault(bus.zone, []).append(at)
    taken, names = {SYSTEM}, {*case.bus_index, *in_zone}

    def named(name: str, kind: str, zone: str | None, buses: Sequence[int]) -> Location:
        own = name
        while name in taken or (name != own and name in names):
            name += f" ({kind})"
        taken.add(name)
        return Location(name, kind, zone, buses)

    buses = [] if [*case.bus_index] == [SYSTEM] else case.buses
    found = [named(bus.name, "bus", bus.zone, [at]) for at, bus in enumerate(buses)]
    found += [named(zone, "zone", zone, own) for zone, own in in_zone.items()]
    if len(case.buses) == 1 or not case.is_published:
        found.append(Location(SYSTEM, "system", None, range(len(case.buses))))
    return found
