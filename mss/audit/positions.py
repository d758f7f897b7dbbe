"""What each settlement should hold, from the changes of position that its runs made."""

from collections.abc import Mapping, Sequence

import numpy as np

from mss.audit import cmsc
from mss.audit.border import border_owed_mw
from mss.audit.changes import Change, Changes, MovedPositions
from mss.audit.dead_buses import CutOff
from mss.audit.deviations import DeviationLosses
from mss.audit.eligible import Eligible, holding
from mss.audit.islands import Exposure, is_apart
from mss.audit.netting import Deviation
from mss.audit.network import NetworkCheck
from mss.audit.parameters import ResourceParameters, output_mw
from mss.audit.reallocation import transfers
from mss.audit.sheet import Sheet, SheetTable
from mss.audit.starts import commitment_costs
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import NEVER
from mss.market.ledger import NONE
from mss.market.noise import NOISE_MW
from mss.market.results import MarketSchedule, Trade

Key = tuple[str, int]
"""A charge type and a product."""
Name = tuple[str, str]
"""A system and one of its settlements."""

_OF_THE_NETWORK = [
    (name, NONE)
    for name in ("congestion_rent", "hurdle_revenue", "congestion_shortfall", "loss_surplus")
]
"""All are due to the operator here. The last two are then shared among loads."""


class Sales:
    """What changes of position are worth, by charge type and product."""

    def __init__(self, parameters: ResourceParameters, intervals: int) -> None:
        blank = SheetTable.blank(len(parameters.agents), intervals)
        sold = [("energy", NONE), ("surplus_energy", NONE)]
        sold += [("reserve", index) for index in np.flatnonzero(parameters.settled).tolist()]
        self.mwh: dict[Key, SheetTable] = dict.fromkeys(sold, blank)
        self.dollars: dict[Key, SheetTable] = dict.fromkeys((*sold, *_OF_THE_NETWORK), blank)
        self.leeway = np.zeros(intervals)
        """[interval]: the worth of the changes that one agent or line may drop as noise."""


class Due(Sales):
    """What a sheet's settlements should hold. Arrays are [agent or operator, interval]."""

    def __init__(self, parameters: ResourceParameters, sheet: Sheet) -> None:
        super().__init__(parameters, len(sheet))
        self.sheet, shape = sheet, (len(parameters.agents), len(sheet))
        self.keys = [list(self.dollars) for _ in sheet.first]
        """By settlement: what is due in it."""
        self.exposures: dict[int, Exposure] = {}
        """Of the settlements in which there are islands."""
        self.apart = np.zeros(len(sheet), dtype=bool)
        """[interval]: there are islands."""
        self.obligation_mwh, self.rise_mwh, self.fall_mwh = np.zeros((3, *shape))
        self.deviations: list[Deviation] = []
        """Each trade's, from which a company's net obligations follow."""
        # These count only for an agent that is made whole.
        self.variable_cost, self.no_load_cost = np.zeros((2, *shape))
        self.commitment_cost, self.own_loss = np.zeros((2, *shape))


class Positions:
    """Each system's trades in the order of their decisions, ending with real time."""

    def __init__(
        self,
        network: NetworkCheck,
        eligible: Eligible,
        traded: Mapping[str, Sequence[Trade]],
        market: MarketSchedule,
    ) -> None:
        self._network, self._eligible, self._market = network, eligible, market
        self._parameters, self._grid = eligible.parameters, eligible.delivered.grid
        self.changes, self._deviations = Changes(self._grid, traded), DeviationLosses(eligible)
        self._commitment = {name: commitment_costs(eligible, each) for name, each in traded.items()}
        self._transfers = {name: transfers(eligible, each) for name, each in traded.items()}
        case, delivered = self._parameters.case, eligible.delivered
        has_islands = is_apart(case, self.changes.positions).any()
        self._apart = is_apart(case, delivered) if has_islands else None
        self._short_mw = delivered.instructed_mw - output_mw(delivered)
        self._short_mw *= (self._short_mw >= NOISE_MW) & bool(case.derived_forecasts)
        self._owed_mw: dict[tuple[str, Trade], Floats] = {}
        self._prices, self._day_ahead_at = traded["two"][-1].prices, traded["two"][0].decided_at

    def due(self, names: Sequence[Name], has_rows: Bools) -> Due:
        """`has_rows` is [settlement, interval of the day]: something is stored there."""
        changes = [self.changes.of_settlement.get(name, []) for name in names]
        starts = [self._commitment[system][name] for system, name in names]
        touched, exposures = has_rows.copy(), self._exposures(changes)
        for place, own in enumerate(touched):
            for change in changes[place]:
                own[change.span] = True
            for _, dollars in starts[place]:
                own |= dollars != 0
            if place in exposures:
                own |= exposures[place].apart
        owed = Due(self._parameters, sheet := Sheet(self._grid, touched))
        for intervals, moves in self.changes.in_layers(sheet, changes):
            self._add_sales(owed, intervals, moves)
            self._add_costs(owed, intervals, moves)
        units, owed.exposures = self._parameters.case.rows["unit"], exposures
        has_more = self._short_mw.any() or self._eligible.outages.without_notice.any()
        for place, name in enumerate(names):
            span, own = sheet.span(place), touched[place]
            for unit, dollars in starts[place]:
                owed.commitment_cost[units][unit, span] += dollars[own]
            if has_more:
                owed.obligation_mwh[units, span] += self._further_obligation_mwh(*name)[:, own]
            if place in exposures:
                owed.apart[span] = exposures[place].apart[own]
            for key, dollars in self._credits(*name).items():
                before = owed.dollars.get(key, SheetTable.blank(len(dollars), len(sheet)))
                table = SheetTable.of_all(dollars[:, own])
                owed.dollars[key] = before.plus(table, sheet.position[place, own])
                owed.keys[place].append(key)
        return owed

    def sales(self, change: Change) -> Sales:
        """Those of one trade alone, over its own intervals."""
        owed = Sales(self._parameters, len(change.new))
        self._add_sales(owed, slice(None), self.changes.one(change))
        return owed

    def _exposures(self, settlements: Sequence[Sequence[Change]]) -> dict[int, Exposure]:
        found, book = {}, self._eligible.book
        if self._apart is None:
            return {}
        for place, changes in enumerate(settlements):
            exposure = Exposure(self._parameters.case, self._apart)
            for change in changes:
                old, new, prices, *_ = self.changes.one(change)
                offers = book.known(change.trade.schedule.grid, change.trade.decided_at)
                exposure.add(change.span, old, new, prices, offers)
            if exposure.apart.any():
                found[place] = exposure
        return found

    def _further_obligation_mwh(self, system: str, settlement: str) -> Floats:
        """[unit, interval of the day]: from other settlements' trades, and from low meters."""
        grid, sudden = self._grid, self._eligible.outages.without_notice
        (owed_mwh, elsewhere_mwh), prepared = np.zeros((2, *sudden.shape)), np.zeros_like(sudden)
        for change in self.changes.of_system[system]:
            span, at = change.span, change.trade.decided_at
            if change.trade.settlement == settlement:
                owed_mwh[:, span] += elsewhere_mwh[:, span]
                elsewhere_mwh[:, span] = 0
                if grid.edges[1] <= at < NEVER:
                    prepared[:, span] |= self._short_mw[:, grid.locate(np.array([at])) - 1] > 0
            elif at != NEVER and sudden[:, span].any():
                if (key := (system, change.trade)) not in self._owed_mw:
                    _, self._owed_mw[key] = self._deviations.of(self.changes.one(change))
                elsewhere_mwh[:, span] += self._owed_mw[key] * sudden[:, span] * grid.hours[span]
        return owed_mwh + prepared * self._short_mw * grid.hours

    def _add_sales(self, owed: Sales, intervals: slice | Ints, moves: MovedPositions) -> None:
        old, new, prices, step, hours, _ = moves
        case, count = self._parameters.case, len(self._parameters.agents)

        def add(to: dict[Key, SheetTable], key: Key, rows: slice | Ints, values: Floats) -> None:
            to[key] = to[key].plus(SheetTable.of(count, rows, values), intervals)

        agents, operator = slice(-1), slice(-1, None)
        mwh = (new.mw - old.mw) * hours
        add(owed.mwh, ("energy", NONE), agents, mwh)
        add(owed.dollars, ("energy", NONE), agents, mwh * prices.energy[case.agent_bus])
        providers = case.rows.numbers(case.rows.having("holds_reserve"))
        is_paid = ~CutOff.of(case, new).providers[:, 0]
        moved = (new.reserve_mw != old.reserve_mw).any(axis=2)
        for index in np.flatnonzero(self._parameters.settled).tolist():
            own = np.flatnonzero(moved[:, index])
            mwh = (new.reserve_mw[own, index] - old.reserve_mw[own, index]) * hours
            add(owed.mwh, ("reserve", index), providers[own], mwh)
            dollars = mwh * (prices.reserve[index] * is_paid[own])
            add(owed.dollars, ("reserve", index), providers[own], dollars)
        mwh = (old.surplus_mw - new.surplus_mw + new.imbalance_mw - old.imbalance_mw) * hours
        add(owed.mwh, ("surplus_energy", NONE), operator, mwh.sum(axis=0)[None])
        add(
            owed.dollars,
            ("surplus_energy", NONE),
            operator,
            (mwh * prices.energy).sum(axis=0)[None],
        )
        rent, surplus, hurdles = self._network.earnings(old, new, prices)
        foreseen_mw = self._eligible.outages.lines_a_day_ahead_mw.take(step, axis=1)
        short = np.where((new.line_available_mw < foreseen_mw).any(axis=0), rent.clip(max=0), 0)
        for key, per_h in zip(
            _OF_THE_NETWORK, (rent - short, hurdles, short, surplus), strict=True
        ):
            add(owed.dollars, key, operator, (per_h * hours)[None])
        dearest = np.abs(np.vstack([prices.energy, prices.reserve])).max(axis=0)
        owed.leeway[intervals] += 2 * NOISE_MW * dearest * hours

    def _add_costs(self, owed: Due, intervals: slice | Ints, moves: MovedPositions) -> None:
        """Eligible costs, own losses and obligations."""
        old, new, _, step, hours, at = moves
        eligible, case = self._eligible.at(step), self._parameters.case
        rows, units = case.rows, case.rows["unit"]
        after, is_real_time = holding(new), at == NEVER
        after[..., is_real_time] = eligible.followed[..., is_real_time]
        (now, no_load_now), (was, no_load_was) = eligible.per_h(after), eligible.per_h(holding(old))
        variable = eligible.final.variable_cost_per_h(new, of_units=False)
        variable -= eligible.final.variable_cost_per_h(old, of_units=False)
        variable[units] = now - was
        owed.variable_cost[:-1, intervals] += variable * hours
        owed.no_load_cost[units, intervals] += (no_load_now - no_load_was) * hours
        mwh = (new.mw - old.mw) * hours
        owed.rise_mwh[:-1, intervals] += np.maximum(mwh, 0)
        owed.fall_mwh[:-1, intervals] -= np.minimum(mwh, 0)

        # A seller owes for what it had sold and no longer has, and a buyer for buying more.
        owed_mw = old.mw - np.where(rows.sign > 0, new.available_mw, new.mw)
        owed_mw[rows.having("at_border")] = border_owed_mw(old, new, at == self._day_ahead_at)
        owed_mw[~rows.mask("owes_uplift")] = 0
        loss_per_h, owed_mw[units] = self._deviations.of(moves)
        owed.own_loss[units, intervals] += loss_per_h * hours
        owed.obligation_mwh[:-1, intervals] += np.maximum(owed_mw, 0) * hours
        if case.market.netting == "owner":
            owed.deviations.append(Deviation.of(case, intervals, moves, owed_mw))

    def _credits(self, system: str, settlement: str) -> dict[Key, Floats]:
        """[agent or operator, interval of the day]"""
        case = self._parameters.case
        found: dict[Key, Floats] = {}
        if settlement == "RT" and case.pricing_rule.market_schedule:
            credits = cmsc.credits(self._eligible, self._market, self._prices)
            found |= {("cmsc_credit", key): dollars for key, dollars in credits.items()}
        if moved := self._transfers[system][settlement]:
            credit, charge = np.zeros((2, len(self._parameters.agents), len(self._grid)))
            for interval, dollars in moved:
                credit[case.rows["load"], interval] += dollars.clip(0)
                charge[case.rows["load"], interval] += dollars.clip(max=0)
            found |= {("reallocation_credit", NONE): credit, ("reallocation_charge", NONE): charge}
        return found
