"""A run as a user's pricing rule sees it: plain tables, and a way to solve it again."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from mss.market.arrays import Bools
from mss.market.case import Case
from mss.market.errors import check_name
from mss.market.resources import SYSTEM
from mss.market.results import Prices
from mss.network.dead_buses import with_dead_buses_priced
from mss.plugins.tables import agent_labels, long_table
from mss.pricing import relaxing
from mss.pricing.inputs import Dispatched


class ClearedRun:
    """Each table covers the run's whole window, and is the rule's own to change."""

    def __init__(self, run: Dispatched, solutions: list[Prices]) -> None:
        """Every set of prices that the rule is shown is added to `solutions`, marginal first."""
        assert run.entry is not None
        self.process, self.kind = run.entry.process, run.entry.kind
        self._run, self._case, self._solutions = run, run.window.case, solutions
        self.prices = self._shown(run.marginal)

    def __repr__(self) -> str:
        return f"<{self.process} run, with prices, schedules, offers and solve()>"

    @cached_property
    def schedules(self) -> pd.DataFrame:
        case, schedule = self._case, self._run.schedule
        committed = np.zeros(schedule.mw.shape, dtype=bool)
        committed[case.rows["unit"]] = schedule.committed
        return long_table(
            case,
            schedule.grid,
            _located_agents(case),
            minutes=schedule.grid.minutes,
            committed=committed,
            mw=schedule.mw,
            available_mw=schedule.available_mw,
        )

    @cached_property
    def offers(self) -> pd.DataFrame:
        """A row for each step of a unit's curve. Other agents have one, unless they are fixed."""
        case, offers, schedule = self._case, self._run.window.offers, self._run.schedule
        units, shape = case.rows["unit"], (len(case.agents), *offers.step_price.shape[1:])
        from_mw, to_mw, price, no_load_cost, startup_cost = np.zeros((5, *shape))
        to_mw[:, 0] = schedule.available_mw.clip(0)
        from_mw[case.rows.having("at_border"), 0] = schedule.fixed_mw.clip(0)
        price[:, 0] = offers.flat_price
        from_mw[units], to_mw[units] = offers.step_from_mw, offers.step_to_mw
        price[units], no_load_cost[units] = offers.step_price, offers.no_load_cost[:, None]
        startup_cost[units] = offers.start_cost[:, :1]
        figures = {"from_mw": from_mw, "to_mw": to_mw, "price": price}
        figures |= {"no_load_cost": no_load_cost, "startup_cost": startup_cost}
        labels = _located_agents(case)
        table = long_table(
            case,
            schedule.grid,
            {name: pd.Index(each).repeat(shape[1]) for name, each in labels.items()},
            **{name: each.reshape(-1, shape[2]) for name, each in figures.items()},
        )
        return table[table.to_mw > table.from_mw].reset_index(drop=True)

    def solve(
        self, *, without: str | Iterable[str] = (), relax: bool | str | Iterable[str] = False
    ) -> pd.DataFrame:
        """A table like `prices`, of this run with some constraints gone. No schedule changes.

        `relax` names the units that may be partly on, or is True for all.
        """
        dropped = _checked_names(without, "constraint", relaxing.CONSTRAINTS, "A run")
        relaxed = self._units(relax)
        return self._shown(relaxing.prices(self._run, relaxed if relaxed.any() else None, dropped))

    def _units(self, chosen: bool | str | Iterable[str]) -> Bools:
        names = [unit.name for unit in self._case.units]
        if isinstance(chosen, bool | np.bool_):
            return np.full(len(names), chosen)
        return np.isin(names, _checked_names(chosen, "unit", names, "The case"))

    def _shown(self, prices: Prices) -> pd.DataFrame:
        case, run = self._case, self._run
        prices = with_dead_buses_priced(case, run.schedule, run.window.offers, prices)
        self._solutions.append(prices)
        labels = {
            "product": ["energy"] * len(case.buses) + [each.name for each in case.reserves],
            "location": [*case.bus_index, *(each.zone or SYSTEM for each in case.reserves)],
        }
        price = np.vstack([prices.energy, prices.reserve])
        return long_table(case, prices.grid, labels, price=price)


def _located_agents(case: Case) -> dict[str, Sequence[object]]:
    return agent_labels(case) | {"location": [agent.bus for agent in case.agents]}


def _checked_names(
    given: str | Iterable[str], what: str, known: Sequence[str], holder: str
) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        check_name(what, str(name), known, holder)
    return names
