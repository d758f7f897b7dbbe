"""What defines a view."""

import re
from dataclasses import dataclass
from functools import cached_property

from mss.store import clauses as sql


@dataclass(frozen=True)
class View:
    select: str
    """In SQLite's dialect."""
    key: str
    """The columns that identify a row of one replay or study, and order the rows."""
    since: str = "0001"
    """The revision that added it. In an older database, a view of this name is the user's own."""
    granted_like: str = "agent_totals"
    """When an upgrade adds it, it is granted to the roles that may read this view."""
    dense: bool = False
    """It has a row for every agent or line in every interval."""

    @property
    def refuses_lean(self) -> bool:
        """Whether it needs more than a lean replay keeps."""
        return sql.FULL_ID in self.select

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The last word of each item that it selects."""
        outer = self.select
        while "(" in outer:
            outer = re.sub(r"\([^()]*\)", "", outer)
        items = outer.partition("FROM")[0].split(",")
        return tuple(item.split()[-1].rpartition(".")[2] for item in items)
