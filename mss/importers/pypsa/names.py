"""Names for the case. PyPSA's are unique only within a kind of component."""

from collections.abc import Collection
from functools import cached_property

from mss.formats.cells.files import fold
from mss.formats.layout import TIME_HEADINGS
from mss.importers.draft import Draft
from mss.market.resources import OPERATOR, STANDARD_HEADROOM


class Namer:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._agents = {OPERATOR, STANDARD_HEADROOM.name, *TIME_HEADINGS["forecasts"]}
        self._branches: set[str] = set()

    def agent(self, name: str, kind: str) -> str:
        return self._claim(name, kind, self._agents)

    def branch(self, name: str, kind: str, has_outages: bool) -> str:
        """An agent and a branch may share a name, unless an outage would have to say which."""
        agents = self._agents if has_outages else self._with_outages
        return self._claim(name, kind, self._branches, agents)

    @cached_property
    def _with_outages(self) -> set[str]:
        """Branches are named after all the agents, so these outages are complete by then."""
        return {fold(row.record.agent) for row in self._draft.rows("outages")}

    def _claim(self, name: str, kind: str, taken: set[str], others: Collection[str] = ()) -> str:
        free = name
        while fold(free) in taken or fold(free) in others or free.endswith(":min"):
            free = f"{free} {kind}"
        taken.update((fold(name), fold(free)))  # Both, so that no later one gets the original.
        if free != name:
            self._draft.note("Names that were already in use got their kind as a suffix", free)
        return free
