"""Check that each settled slack, and each price far beyond the offers, has a recorded cause."""

import numpy as np

from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.links import links_of
from mss.audit.network import shortfall_prices
from mss.audit.parameters import border_cut_mw, given, shed_mw
from mss.audit.stack import Runs
from mss.audit.units import Room
from mss.market.arrays import Bools, Floats


class ScarcityCheck:
    """Of a stack of runs. Arrays are over its intervals."""

    def __init__(self, notes: StackedNotes, runs: Runs) -> None:
        self._notes, self._parameters, self._runs = notes, runs.parameters, runs
        case, schedule = runs.parameters.case, runs.schedule
        self._rows = {
            first + result.run.grid.edges.index(row.start): row
            for first, result in zip(runs.windows.first.tolist(), runs.results, strict=True)
            for row in result.pricing.scarcity
        }
        self._slack_mw = {
            "unserved_mw": np.vstack([shed_mw(schedule), -schedule.surplus_mw]).clip(0),
            "reserve_short_mw": schedule.reserve_short_mw,
            "surplus_mw": schedule.surplus_mw.clip(0),
            "cut_mw": abs(border_cut_mw(schedule)),
            "overload_mw": schedule.overload_mw,
            "imbalance_mw": schedule.imbalance_mw.sum(axis=0, keepdims=True),
        }
        largest = [np.abs(mw).max(axis=0, initial=0) for mw in self._slack_mw.values()]
        self._largest_mw = np.max(largest, axis=0)
        self._idle = ~schedule.committed & ~runs.out_of_service
        # With no dispatch, any interval of an intraday run may be the one that is delivered.
        self._settles = ~runs.advisory | (runs.kind == "commitment" and not case.dispatches)

    def check(self, room: Room) -> None:
        unexplained = self._largest_mw * self._settles
        unexplained[list(self._rows)] = 0
        self._notes.at_most("scarcity", "{} MW of slack has no cause", [], [unexplained])
        self._check_prices(room)
        if self._rows:
            self._check_use_of_slack()
            self._check_figures()
            self._check_causes()

    def _check_prices(self, room: Room) -> None:
        """A high price is scarce only if the marginal one is high too: a rule may repay starts."""
        parameters, case = self._parameters, self._parameters.case
        paid, marginal = self._runs.paid, self._runs.marginal
        energy, reserve = np.zeros(paid.energy.shape, bool), np.zeros(paid.reserve.shape, bool)
        for t, row in self._rows.items():
            energy[list(row.buses), t] = reserve[list(row.products), t] = True

        most, is_marginal = self._reach_of_offers(room), _same(paid.energy, marginal.energy)
        far = np.minimum(np.abs(paid.energy), np.abs(marginal.energy)) > most
        # A user's rule may give a high price of its own, which owes nothing to a penalty.
        far &= case.pricing_rule.built_in | is_marginal
        if self._runs.kind == "dispatch" and case.pricing_rule.ex_post:
            # Ramps tie such a price to the whole day's, so it may be far beyond the run's offers.
            far &= np.abs(paid.energy - marginal.energy) < np.abs(marginal.energy) / 2
        far |= self._at_a_penalty() & is_marginal
        problem = (
            "a price of ${} is far beyond the offers or at a penalty, and not listed as scarce"
        )
        unlisted = np.abs(paid.energy) * (far & ~energy & self._settles)
        self._notes.at_most("scarcity", problem, parameters.buses, unlisted)
        if case.reserves:
            far = np.minimum(paid.reserve, marginal.reserve) > 2 * most
            far &= case.pricing_rule.built_in | _same(paid.reserve, marginal.reserve)
            far |= self._on_its_curve() & _same(paid.reserve, marginal.reserve)
            unlisted = paid.reserve * (far & ~reserve & self._pays_reserve())
            self._notes.at_most("scarcity", problem, parameters.products, unlisted)

    def _check_use_of_slack(self) -> None:
        runs, windows, case = self._runs, self._runs.windows, self._parameters.case
        # Real-time prices that are set after the day can take a penalty from another run.
        if runs.kind == "dispatch" and case.pricing_rule.ex_post:
            return
        uses_slack = windows.any(self._largest_mw != 0)
        uses_slack |= [result.storage_short_mwh is not None for result in runs.results]
        # A cap, a floor or a user's rule may hide the marginal price that a penalty set.
        bounded = (case.market.price_cap, case.market.price_floor) != (None, None)
        shown = [runs.paid] + [runs.marginal] * (bounded or not case.pricing_rule.built_in)
        steps = np.array(list(self._rows))
        top = np.abs(np.vstack([a[:, steps] for p in shown for a in (p.energy, p.reserve)])).max(
            axis=0
        )
        dearest = self._of_run(np.maximum, np.abs(runs.offers.step_price))
        for window in set(windows.window[steps[top <= dearest[steps]]].tolist()):
            if not uses_slack[window]:
                problem = "it gives a cause, although the run uses no slack"
                self._notes.places[window].add("scarcity", problem)

    def _of_run(self, how: np.ufunc, figures: Floats) -> Floats:
        """[interval]: the most or the least of zero and all of its run's figures."""
        windows = self._runs.windows
        each = how.reduce(figures, axis=tuple(range(figures.ndim - 1)), initial=0)
        return windows.spread(windows.reduce(how, each + np.zeros(len(windows))))

    def _reach_of_offers(self, room: Room) -> Floats:
        """[interval]: twice a bound on the size of any price that offers alone can set.

        One more MW can cost the whole range of the offers in each interval that a binding ramp ties
        to this one, plus the price of each binding limit. Storage can carry that to any interval.
        """
        case, parameters = self._parameters.case, self._parameters
        windows, offers = self._runs.windows, self._runs.offers
        is_firm = case.rows.of_kind("load")[:, None] & (
            offers.flat_price >= case.value_of_lost_load
        )
        every = offers.step_price, np.where(is_firm, 0, offers.flat_price)
        most, least = (
            how(*(self._of_run(how, each) for each in every)) for how in (np.maximum, np.minimum)
        )
        span = most - least + parameters.reserve_price.max(initial=0)
        links, limits = links_of(case), self._runs.marginal.limits
        if links.has_toll.any():  # The MW may cross every link.
            hurdles = np.maximum(abs(links.rate), abs(links.back_rate)).sum()
            span = (span + hurdles) / np.prod(1 - links.loss)
        reach = own = span + np.bincount(limits.limits.step, np.abs(limits.price), len(windows))
        if case.constraints:  # A weight can be far above 1.
            at_bus = self._runs.marginal.energy[case.agent_bus]
            reach = own = own + np.abs(at_bus - self._runs.worth).max(axis=0)
        tied = (np.minimum(room.rise_mw, room.fall_mw) < TOLERANCE_MW) & (windows.step > 0)
        if len(tied := tied[tied.any(axis=1)]):
            stretch = np.cumsum(~tied)
            reach = (
                np.bincount(stretch, np.tile(own, len(tied)))[stretch]
                .reshape(tied.shape)
                .max(axis=0)
            )
        if case.storage:
            kept = given(case.storage, "charge_efficiency") * given(
                case.storage, "discharge_efficiency"
            )
            longest_h = (windows.end - windows.start).max() / 60
            kept *= (1 - given(case.storage, "leakage_pct_per_h") / 100) ** longest_h
            reach = self._of_run(np.maximum, reach[None]) / kept.min()
        return 2 * reach + TOLERANCE_PRICE

    def _at_a_penalty(self) -> Bools:
        """[bus, interval]: at the value of lost load while it is shed, or at that of spilling."""
        case, price = self._parameters.case, self._runs.marginal.energy
        shed = self._slack_mw["unserved_mw"].max(axis=0) > TOLERANCE_MW
        spilled = self._slack_mw["surplus_mw"].max(axis=0) > TOLERANCE_MW
        at_lost_load = shed & _same(price, case.value_of_lost_load)
        return at_lost_load | (spilled & _same(price, -case.surplus_price))

    def _on_its_curve(self) -> Bools:
        """[product, interval]: short within a step of its demand curve, and at that step's price.

        A product that counts toward another may be dearer than that from offers alone.
        """
        case, schedule = self._parameters.case, self._runs.schedule
        less, more = (shortfall_prices(case, schedule, mw) for mw in (-TOLERANCE_MW, TOLERANCE_MW))
        at_step = (less == more) & _same(self._runs.marginal.reserve, less)
        return (schedule.reserve_short_mw > TOLERANCE_MW) & at_step & (less > 2 * TOLERANCE_PRICE)

    def _pays_reserve(self) -> Bools:
        """[product, interval]. A dispatch's flexible ramp is paid for the next one's intervals."""
        parameters, runs, windows = self._parameters, self._runs, self._runs.windows
        pays = np.tile(self._settles, (len(parameters.products), 1))
        if runs.kind == "dispatch":
            _, last_end = parameters.case.day_span(parameters.case.last_day)
            until = (2 * runs.settles_until - windows.start).clip(max=last_end)
            pays[parameters.flexible] = ~self._settles & (windows.starts < windows.spread(until))
        return pays & parameters.settled[:, None]

    def _check_figures(self) -> None:
        schedule = self._runs.schedule
        figures = self._slack_mw | {"idle_mw": schedule.unit_available_mw * self._idle}
        error = np.zeros((len(figures), len(schedule.grid)))
        for t, row in self._rows.items():
            error[:, t] = [getattr(row, name) - mw[:, t].sum() for name, mw in figures.items()]
        problem = "it is {} MW from the schedule"
        self._notes.zero("scarcity", problem, list(figures), error, 10 * TOLERANCE_MW)

    def _check_causes(self) -> None:
        parameters, runs, case = self._parameters, self._runs, self._parameters.case
        schedule = runs.schedule
        rested = ~runs.was_on & (runs.status_minutes >= runs.switching.rest_minutes)
        has_mw = schedule.unit_available_mw > 0
        at_once = self._idle & rested & has_mw & (parameters.notice_minutes == 0)
        one_bus, exports_cut_mw = len(case.buses) == 1, border_cut_mw(schedule).clip(0).sum(axis=0)
        impossible = np.zeros(len(schedule.grid), dtype=bool)
        for t, row in self._rows.items():
            lacking_mw = row.unserved_mw + max(row.imbalance_mw, 0) + exports_cut_mw[t]
            enough = lacking_mw + row.storage_short_mw < row.idle_mw - TOLERANCE_MW
            short = schedule.reserve_short_mw[:, t] > TOLERANCE_MW
            may_hold = parameters.unit_reserve_mw[:, short & parameters.up].any(axis=1)
            helps = may_hold | (lacking_mw > 0)
            ruled_out = {
                "notice": not row.idle_mw or (one_bus and (at_once[:, t] & helps).any()),
                "forecast": not row.idle_mw,
                "line": not case.lines,
                "constraint": not any(each.agents for each in case.constraints),
                "capacity": one_bus and lacking_mw > 0 and enough,
            }
            impossible[t] = self._largest_mw[t] > TOLERANCE_MW and ruled_out.get(row.cause, False)
        self._notes.never("scarcity", "its figures rule out its cause", [], [impossible])


def _same(price: Floats, other: Floats | float) -> Bools:
    return np.abs(price - other) < TOLERANCE_PRICE
