"""The case as it takes shape: its tables, its forecasts, its names and its notes."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from mss.formats.cases.system import System
from mss.formats.cells.files import fold
from mss.formats.faults import Faults, listing
from mss.formats.layout import TIME_HEADINGS
from mss.importers.pypsa.horizon import Horizon
from mss.importers.pypsa.network import Component
from mss.market.arrays import Floats
from mss.market.clock import ALWAYS
from mss.market.resources import OPERATOR, STANDARD_HEADROOM
from mss.market.series import Series

_RESERVED = (OPERATOR, STANDARD_HEADROOM.name, *TIME_HEADINGS["forecasts"])
_RENAMED = "Names that were already in use got their kind as a suffix: {}."


class Draft:
    def __init__(self, horizon: Horizon, faults: Faults) -> None:
        self.horizon, self.system = horizon, System(faults)
        self.columns: dict[str, Floats] = {}
        self.bid_dollars = 0.0
        """The worth of all the MWh that are bid for, which PyPSA's objective lacks."""
        self._agents = set(_RESERVED)
        self._branches: set[str] = set()
        self._with_outages: set[str] = set()
        self._noted: defaultdict[str, list[str]] = defaultdict(list)

    def note(self, text: str, *names: str) -> None:
        """A note that holds only if there are `names` to put in place of its {}."""
        self._noted[text] += names

    def notes(self) -> list[str]:
        noted = self._noted.items()
        return [text.format(listing(dict.fromkeys(names))) for text, names in noted if names]

    def agent_name(self, name: str, kind: str) -> str:
        """In PyPSA a name is unique only within its kind."""
        return self._claim(name, kind, self._agents)

    def branch_name(self, name: str, kind: str, has_outages: bool) -> str:
        """An outage names its subject alone, so that must not be both an agent and a line."""
        agents = self._agents if has_outages else self._with_outages
        return self._claim(name, kind, self._branches, agents)

    def _claim(self, name: str, kind: str, taken: set[str], others: Collection[str] = ()) -> str:
        free = name
        while fold(free) in taken or fold(free) in others or free.endswith(":min"):
            free = f"{free} {kind}"
        taken.update((fold(name), fold(free)))  # Or another might pass for this one.
        if free != name:
            self.note(_RENAMED, free)
        return free

    def add_outages(
        self, component: Component, name: str, available_mw: Floats, rating_mw: float = 0
    ) -> None:
        """Wherever it has less than its rating, or than at its best."""
        most_mw = max(available_mw.max(), rating_mw)
        for start, end, mw in self.horizon.spells(available_mw):
            if mw < most_mw:
                self._with_outages.add(fold(name))
                times = {"start": start, "end": end}
                self.system.add("outages", component.place, agent=name, available_mw=mw, **times)

    def standing_price(self, component: Component, name: str, prices: Floats) -> float:
        """The first price stands, and each other one becomes an offer for its time."""
        for start, end, price in self.horizon.spells(prices):
            if price != prices[0]:
                times = {"start": start, "end": end}
                self.system.add("offers", component.place, agent=name, price=price, **times)
        return float(prices[0])

    def forecasts(self) -> Series:
        edges = self.horizon.edges
        mw = np.column_stack(list(self.columns.values())) + 0.0  # Without any -0.
        issued_at = np.full(len(mw), ALWAYS)
        return Series.of(tuple(self.columns), issued_at, edges[:-1], np.diff(edges), mw)
