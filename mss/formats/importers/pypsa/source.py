"""What the CSV folder and the netCDF file have in common: tables, series and snapshots."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from mss.formats.faults import Place
from mss.market.arrays import Floats
from mss.market.clock import Minute

WEIGHTINGS = ("objective", "stores", "weightings")
"""The last is the one weighting of early releases. That of `generators` only weighs totals."""


class Snapshots(NamedTuple):
    places: Sequence[Place]
    starts: Sequence[Minute] | None
    """None if they are only labels, such as 0, 1, 2 or `now`."""
    weightings: dict[str, Floats]


class Sheet(NamedTuple):
    """The components of one kind. A blank figure is NaN."""

    names: Sequence[str]
    places: Sequence[Place]
    texts: dict[str, Sequence[str]]
    figures: dict[str, Floats]
    unread: Sequence[str]


class Profiles(NamedTuple):
    """One attribute over some snapshots, by the component's name."""

    values: dict[str, Floats]
    place: Callable[[int | None], Place]
    """Of a position among those snapshots, or of them all."""


class Source(Protocol):
    name: str

    def has_periods(self) -> Place | None:
        """Where the investment periods are, if there are any."""

    def has_scenarios(self) -> Place | None: ...

    def has_curves(self, kind: str, attribute: str) -> Place | None: ...

    def snapshots(self) -> Snapshots: ...

    def sheet(self, kind: str) -> Sheet | None: ...

    def varying(self, kind: str) -> Sequence[str]:
        """The attributes that have a series."""

    def profiles(self, kind: str, attribute: str, snapshots: range) -> Profiles: ...
