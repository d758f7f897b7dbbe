"""The draft of a case from PyPSA, whose names are unique only within a kind of component."""

from collections.abc import Collection
from functools import cached_property

from mss.formats.cells.files import fold
from mss.formats.layout import TIME_HEADINGS
from mss.importers.draft import Draft
from mss.importers.pypsa.horizon import Horizon
from mss.importers.pypsa.releases import Release
from mss.market.resources import OPERATOR
from mss.market.standards import HEADROOM


class PypsaDraft(Draft):
    def __init__(self, file: str, horizon: Horizon, release: Release) -> None:
        super().__init__(file)
        self.horizon, self.release = horizon, release
        self.edges = horizon.edges
        self._agents = {OPERATOR, HEADROOM.name, *TIME_HEADINGS["forecasts"]}
        self._branches: set[str] = set()

    def agent_name(self, wanted: str, kind: str) -> str:
        return self._claim(wanted, kind, self._agents)

    def branch_name(self, wanted: str, kind: str, is_named: bool) -> str:
        """An agent and a branch may share a name, unless an outage or a constraint names it."""
        agents = self._agents if is_named else self._named_agents
        return self._claim(wanted, kind, self._branches, agents)

    @cached_property
    def _named_agents(self) -> set[str]:
        """Branches are named after all the agents, so these are complete by then."""
        members = {fold(member) for bounds in self.bounds for member in bounds.weights}
        return members | {fold(outage.agent) for outage in self.records("outages")}

    def _claim(self, wanted: str, kind: str, taken: set[str], others: Collection[str] = ()) -> str:
        name = wanted
        while fold(name) in taken or fold(name) in others or name.endswith((":min", ":inflow")):
            name = f"{name} {kind}"
        taken.update((fold(wanted), fold(name)))  # Both, so that no later one gets the original.
        if name != wanted:
            self.note("Names that were already in use got their kind as a suffix", name)
        return name
