"""Cost caused against cost charged, for the terminal and the report alike."""

from collections.abc import Collection
from functools import cached_property

import pandas as pd

from mss.market.case import Case
from mss.market.ledger import SYSTEMS, system_title
from mss.market.resources import OPERATOR
from mss.report.reader import ReplayReader
from mss.report.wording import listed
from mss.store.incentives import gap_dollars

CHARGED = ["charged", "charged_by_prices", "charged_by_uplift"]
_NO_CHARGE = "A unit or storage has no charge here, since its trades are mostly redispatch."
_VIRTUALS = (
    "A virtual causes the change in the plan's cost when the process 'physical' takes its trades "
    "out, and its charge is what it pays to close them. Neither is its profit."
)


def payers(case: Case) -> set[str]:
    """The agents whose later trades are their own doing, and not mostly redispatch."""
    owing = case.rows.among("owes_uplift").agents
    return {agent.name for agent in owing if "made_whole" not in agent.traits}


class Causers:
    """The `payers`, and the units whose outages or meters changed the cost."""

    def __init__(self, replay: ReplayReader) -> None:
        case = replay.case
        self._replay, self._days = replay, case.days
        self._money = case.currency.amount
        day_ahead = case.design.processes[0].name
        further = [each.name for each in case.systems if day_ahead in each.settles]
        self.systems = [*SYSTEMS, *further]
        """Those that settle the day-ahead run, since a charge is measured from its net."""
        rows = replay.view("cost_caused")
        rows = rows[rows.system.isin(self.systems)]
        first = rows[rows.system == self.systems[0]]
        self._untraced = first.cost_caused[first.agent == OPERATOR].sum()
        has_news = rows.cost_caused.abs().groupby(rows.agent).transform("max") >= 0.005
        self.payers = payers(case)
        """The agents whose charges are shown. A unit's would mostly be redispatch revenue."""
        pays = rows.agent.isin(self.payers) & (rows.charged != 0)
        counts = (has_news | pays).groupby(rows.agent).transform("any") & (rows.agent != OPERATOR)
        self.days: pd.DataFrame = rows[counts.astype(bool)]
        self.any_news = bool(has_news[rows.agent != OPERATOR].any())

    @cached_property
    def totals(self) -> pd.DataFrame:
        """By agent and system, the greatest cost first."""
        totals = self.days.groupby(["agent", "system"])[["cost_caused", *CHARGED]].sum()
        caused = totals.cost_caused.xs(self.systems[0], level="system")
        agents = caused.abs().sort_values(ascending=False, kind="stable").index
        return totals.reindex(
            pd.MultiIndex.from_product([agents, self.systems], names=totals.index.names)
        )

    def notes(self, agents: Collection[str]) -> list[str]:
        """What a table of these agents needs said."""
        virtuals = {virtual.name for virtual in self._replay.case.virtuals}
        needed = {_NO_CHARGE: set(agents) - self.payers, _VIRTUALS: set(agents) & virtuals}
        return [note for note, whom in needed.items() if whom]

    @property
    def shown(self) -> pd.DataFrame:
        """The totals, with the charges of units and storage left blank."""
        totals = self.totals.copy()
        totals.loc[~totals.index.isin(self.payers, level="agent"), CHARGED] = float("nan")
        return totals

    @property
    def agents(self) -> list[str]:
        return list(self.totals.index.unique("agent"))

    def margin(self, agent: str, system: str) -> float:
        """Half the 95% interval of its total excess: charges less cost caused."""
        from mss.store.effects import margin  # A replay's summary need not wait for its imports.

        own = self.days[(self.days.agent == agent) & (self.days.system == system)]
        return len(own) * margin(own.charged - own.cost_caused)

    def findings(self) -> list[str]:
        """A sentence or two on each of the two agents that caused most."""
        caused = self.totals.cost_caused.xs(self.systems[0], level="system")
        largest = caused[caused >= 0.005].nlargest(2).index
        return [self._finding(agent) for agent in (largest if len(largest) else self.agents[:1])]

    def _finding(self, agent: str) -> str:
        own, money = self.totals.loc[agent], self._money
        caused = own.cost_caused.iloc[0]
        effect = "cost" if caused > 0 else "saved"
        is_virtual = any(each.name == agent for each in self._replay.case.virtuals)
        cause = (
            f"Taking {agent}'s virtual trades out of the plan"
            if is_virtual
            else f"News from {agent}"
        )
        text = f"{cause} {effect} the system {money(abs(caused))}."
        if agent not in self.payers:
            return text
        charges = [
            f"{money(row.charged)} under {system_title(system)}"
            + f" ({money(row.charged_by_uplift)} of it uplift)" * bool(row.charged_by_uplift)
            for system, row in own.iterrows()
        ]
        text += f" It was charged {listed(charges)}."
        if self._days == 1:
            return text
        ways: dict[str, list[str]] = {"more": [], "less": []}
        for system, row in own.iterrows():
            excess = row.charged - caused
            if abs(excess) > max(self.margin(agent, system), 0.5):
                ways["more" if excess > 0 else "less"].append(system_title(system))
        shown = [f"{way} than it causes under {listed(each)}" for way, each in ways.items() if each]
        if not shown:
            return f"{text} Chance could explain how far each charge is from the cost."
        return f"{text} Beyond what chance could explain, it pays {listed(shown)}."

    def surety(self) -> str:
        """The whole change in cost, and how far the figures can be trusted."""
        change = self._untraced + self.totals.cost_caused.sum() / len(self.systems)
        text = f"In all, the day-ahead plan's cost changed by {self._money(change)}"
        offered = self._replay.final_offered_cost - self._replay.day_ahead_cost
        if abs(unserved := change - offered) >= 0.5:
            text += (
                f": {self._money(offered)} in offered cost, and {self._money(unserved)} in load "
                "that goes unserved, valued at its bid or else as lost load"
            )
            text += ", and in fixed exports cut" * bool((self._replay.slacks.kind == "cut").any())
            text += ", and in imbalance" * bool(self._replay.view("day_totals").imbalance_mwh.any())
        text += "."
        if round(self._untraced, 2):
            text += f" The part that is traced to no agent is {self._money(self._untraced)}."
        if self._days > 1:
            return text
        text += " This is one day, which proves little"
        if (gap := gap_dollars(self._replay.runs)) < 0.005:
            return f"{text}."
        size = f"up to {self._money(gap)}" if gap < float("inf") else "an unknown amount"
        return f"{text}, and a run may be {size} from its optimum."
