"""How many setters an interval's prices need, and which buses' prices they leave open.

    price[bus] = delivery[bus] * its island's price - sum over limits of price * shift factor[bus]

So there is one unknown for each island and each limit that binds. A bus is a row of coefficients,
and its price is explained once that row is a combination of the setters' rows.
"""

from typing import Self

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.constraint_table import InForce
from mss.market.limits import BASE_CASE, LimitSet
from mss.market.remembered import once_per_case
from mss.market.results import Schedule
from mss.network.branches import branches_of
from mss.network.marginal_offers import SAME_PRICE
from mss.network.state import NetworkState
from mss.network.tolls import tolls_of

_INDEPENDENT = 1e-6


class PriceFreedom:
    def __init__(self, rows: Floats, island: Ints) -> None:
        """`rows` has the buses and then the limits, each less what setters explain of it."""
        self._rows, self._buses, self.island = rows, len(island), island

    @classmethod
    def of(
        cls, case: Case, schedule: Schedule, step: int, binding: LimitSet, price: Floats
    ) -> Self:
        """`binding` counts that step as its first, and `price` is that step's, by bus."""
        if not case.lines:
            return cls(np.ones((len(case.buses), 1)), np.zeros(len(case.buses), dtype=np.int64))
        available_mw, whole = schedule.line_available_mw[:, step], schedule.constraints
        constraints = whole and whole.at(slice(step, step + 1))
        flow_mw = schedule.flow_mw[:, step]
        at_ends = _end_weights(case, flow_mw, price)
        if case.market.losses:
            return cls._in(case, available_mw, flow_mw[:, None], constraints, binding, at_ends)
        # The same limits bind for many intervals on end.
        latest = _latest(case)
        key = available_mw.tobytes() + at_ends.tobytes(), constraints, binding.codes.tobytes()
        if (known := latest.get(key)) is None:
            latest.clear()
            known = latest[key] = cls._in(case, available_mw, None, constraints, binding, at_ends)
        return cls(known._rows, known.island)

    @classmethod
    def _in(
        cls,
        case: Case,
        available_mw: Floats,
        around_mw: Floats | None,
        constraints: InForce | None,
        binding: LimitSet,
        at_ends: Floats,
    ) -> Self:
        buses, branches = len(case.buses), branches_of(case)
        state = NetworkState(case, available_mw[:, None], around_mw, constraints)
        islands = np.eye(state.island.max() + 1)[state.island[:, 0]] * state.delivery
        rows, count = islands, len(binding)
        on_links = np.zeros((count, len(case.lines)))
        if count:
            weights = state.weights(binding)
            factors, _ = state.shift_factors(weights, np.zeros(count, dtype=np.int64))
            rows, on_links = np.hstack([islands, -factors.T]), weights.toarray()
        limits = np.eye(count, rows.shape[1], islands.shape[1])
        freedom = cls(np.vstack([rows, limits]), state.island[:, 0])
        # A link with room to spare ties the prices at its ends together.
        has_room = branches.is_link & (state.available_mw[:, 0] > 0) & at_ends.any(axis=0)
        own = binding.element[binding.contingency == BASE_CASE]
        has_room[own[own < len(has_room)]] = False
        for link in np.flatnonzero(has_room):
            weights = np.append(np.zeros(buses), -on_links[:, link])
            weights[[branches.to_bus[link], branches.from_bus[link]]] = at_ends[:, link] * [1, -1]
            freedom._explain(weights @ freedom._rows)
        return freedom

    @property
    def open(self) -> Bools:
        """[bus]"""
        is_open: Bools = np.linalg.norm(self._rows[: self._buses], axis=1) > _INDEPENDENT
        return is_open

    def at_bus(self, bus: int) -> bool:
        """Take a price as explained. Like the next two, it says whether that was still open."""
        return self._explain(self._rows[bus])

    def over_buses(self, shares: Floats) -> bool:
        return self._explain(shares @ self._rows[: self._buses])

    def at_limit(self, limit: int) -> bool:
        return self._explain(self._rows[self._buses + limit])

    def most_raised_by(self, limit: int) -> int:
        """The bus where the price depends most on a limit's."""
        return int((self._rows[: self._buses] @ self._rows[self._buses + limit]).argmax())

    def _explain(self, row: Floats) -> bool:
        if (size := row @ row) <= _INDEPENDENT**2:
            return False
        self._rows = self._rows - np.outer(self._rows @ row, row / size)
        return True


def _end_weights(case: Case, flow_mw: Floats, price: Floats) -> Floats:
    """[end, line]: of the prices at a link's to_bus and from_bus. Zero if its toll keeps it idle.

    Below zero, a link on a loop or beside a spill gets nothing for its loss.
    """
    if not (tolls := tolls_of(case)).any:
        return np.ones((2, len(flow_mw)))
    at_end = price[tolls.receiving_bus]
    forgoes = at_end <= np.where(tolls.is_on_a_loop, 0, -case.surplus_price) + SAME_PRICE
    loss = tolls.loss * ~forgoes
    gain = (1 - loss) * at_end - at_end[::-1] - tolls.hurdle_rate
    forward, back = abs(gain) <= SAME_PRICE
    way = np.select([forward | ~tolls.applies, back], [1, -1], np.sign(flow_mw))
    return (1 - loss * np.stack([way > 0, way < 0])) * (way != 0)


@once_per_case
def _latest(case: Case) -> dict[tuple[bytes, InForce | None, bytes], PriceFreedom]:
    return {}
