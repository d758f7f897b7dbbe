"""Check one settlement's ledger against what is due, and for its own arithmetic."""

from collections import defaultdict

import numpy as np

from mss.audit.findings import LINE_DOLLARS, OBLIGATION_MWH, TOLERANCE_MW, TOTAL_DOLLARS, Notes
from mss.audit.parameters import ResourceParameters
from mss.audit.positions import Due
from mss.market.arrays import Floats, Ints
from mss.market.ledger import NONE, Charges, Settlement

_FUNDED_BY = {
    "reserve": "reserve_charge",
    "uplift_credit": "uplift_charge",
    "cmsc_credit": "cmsc_charge",
    "reallocation_credit": "reallocation_charge",
}
_CHECKS = {
    "energy": "energy_payment",
    "reserve": "reserve_payment",
    "surplus_energy": "surplus_energy",
    "congestion_rent": "congestion_rent",
    "congestion_shortfall": "congestion_rent",
    "loss_surplus": "loss_surplus",
    "cmsc_credit": "cmsc",
    "reallocation_credit": "reallocation",
    "reallocation_charge": "reallocation",
}
_PASSED_TO_LOADS = ("congestion_shortfall", "loss_surplus")
_RENT, _SHORTFALL = ("congestion_rent", NONE), ("congestion_shortfall", NONE)
_UNROUNDED_DOLLARS = 0.001
_Key = tuple[str, int]


class Books:
    """A settlement's lines as [agent or operator, interval], by charge type and product."""

    def __init__(
        self, notes: Notes, parameters: ResourceParameters, settlement: Settlement
    ) -> None:
        self.notes, self.parameters, self.settlement = notes, parameters, settlement
        self._shape = len(parameters.agents), len(notes.grid)
        self._tiers: dict[int, dict[_Key, Charges]] = {1: {}, 2: {}}
        for lines in settlement.charges:
            self._tiers[lines.tier][lines.charge_type, lines.product] = lines
        self._lines = self._tiers[1]

    def check(self, due: Due, consumed_mw: Floats) -> None:
        """`consumed_mw` is the delivered consumption by which agents share costs."""
        self._check_sums(due)
        for lines in self.settlement.charges:
            self._check_arithmetic(lines)
        self._check_sales(due)
        self._check_payers(due, consumed_mw)
        self._check_rents(due)
        self._check_shortfalls(due)
        due.exposure.check(self.notes, self.settlement)

    def spread(self, agent: Ints, interval: Ints, values: Floats) -> Floats:
        table = np.zeros(self._shape)
        table[agent, interval] = np.nan_to_num(values)
        return table

    def dollars(self, key: _Key, tier: int = 1) -> Floats:
        if (lines := self._tiers[tier].get(key)) is None:
            return np.zeros(self._shape)
        return self.spread(lines.agent, lines.interval, lines.cents / 100)

    def mwh(self, key: _Key, tier: int = 1) -> Floats:
        if (lines := self._tiers[tier].get(key)) is None:
            return np.zeros(self._shape)
        return self.spread(lines.agent, lines.interval, lines.quantity_mwh)

    def _check_sums(self, due: Due) -> None:
        notes = self.notes
        cents: dict[_Key, int] = defaultdict(int)
        for lines in self.settlement.charges:
            product = lines.product if lines.charge_type in ("reserve", "reserve_charge") else NONE
            cents[lines.charge_type, product] += int(lines.cents.sum())
        notes.zero("zero_sum", "the amounts sum to ${}", [], [sum(cents.values()) / 100], 0)
        for credit, charge in _FUNDED_BY.items():
            for product in {key[1] for key in cents if key[0] in (credit, charge)}:
                names = [] if product == NONE else [self.parameters.products[product]]
                left = (cents[credit, product] + cents[charge, product]) / 100
                notes.zero("funding", f"{credit} and {charge} differ by ${{}}", names, [left], 0)
        most = (len(self.parameters.agents) + 1) * (0.01 + due.leeway.sum())
        problem = "${} is more than rounding can leave"
        notes.zero("rounding", problem, [], [cents["rounding", NONE] / 100], most)

    def _check_arithmetic(self, lines: Charges) -> None:
        is_charge = lines.charge_type in (*_FUNDED_BY.values(), *_PASSED_TO_LOADS)
        error = lines.cents / 100 - (-1 if is_charge else 1) * lines.quantity_mwh * lines.price
        problem = f"a line of {lines.charge_type} is ${{}} from its quantity times its price"
        error = self.spread(lines.agent, lines.interval, error)
        self.notes.zero("ledger_line", problem, self.parameters.agents, error, LINE_DOLLARS)

    def _check_sales(self, due: Due) -> None:
        notes, names, case = self.notes, self.parameters.agents, self.parameters.case
        payers = len(case.rows.among("shares_costs"))
        # While islands are apart, `Exposure` bounds the split between rent and shortfall.
        apart = due.exposure.apart
        more = (self.dollars(_SHORTFALL).sum(axis=0) - due.dollars[_SHORTFALL][-1]) * apart
        moved = {_SHORTFALL: more, _RENT: -more}
        undue = {key for key in self._lines if key[0] in _CHECKS} - due.dollars.keys()
        for key in [*due.dollars, *sorted(undue)]:
            check = _CHECKS[key[0]]
            # The operator's amount is a sum over buses or lines, and so has more noise.
            leeway = due.leeway * (1 if check != key[0] else len(case.buses) + 2 * len(case.lines))
            line, total = LINE_DOLLARS + leeway, TOTAL_DOLLARS + leeway.sum()
            if key[0] == "reallocation_charge":
                # It funds credits that were each rounded.
                line, total = line * len(case.loads), total * len(case.loads) + LINE_DOLLARS
            error = self.dollars(key) - due.dollars.get(key, 0)
            error[-1] -= moved.get(key, 0)
            if key[0] in _PASSED_TO_LOADS or (key in moved and apart.any()):
                error[-1], error[:-1] = error.sum(axis=0), 0
                line, total = line * (1 + payers), total + 0.01
                total += LINE_DOLLARS * payers * apart.sum()
            is_sale = key in due.mwh
            owed = "the change of position at its price" if is_sale else f"is due as {key[0]}"
            problem = f"paid ${{}} more or less than {owed}"
            # Small errors may add up over the day, so check the total if no one line is wrong.
            found = len(notes.found)
            notes.zero(check, problem, names, error, line)
            if len(notes.found) == found:
                notes.zero(check, f"over the day, {problem}", names, error.sum(axis=1), total)
            if is_sale:
                problem = "the quantity is {} MWh from the change of position"
                notes.zero(check, problem, names, self.mwh(key) - due.mwh[key])

    def _check_payers(self, due: Due, consumed_mw: Floats) -> None:
        """Reserves, credits and what the network passes on are shared by the MWh consumed."""
        case, lines = self.parameters.case, self._lines
        zones = {bus.name: bus.zone for bus in case.buses}
        shares_costs = self.parameters.having("shares_costs")
        for charge, product in lines:
            if charge == "reserve_charge":
                pot = self.dollars(("reserve", product)).sum(axis=0)
            elif charge == "cmsc_charge":
                pot = sum(self.dollars(key).sum(axis=0) for key in lines if key[0] == "cmsc_credit")
            elif charge in _PASSED_TO_LOADS:
                pot = -due.dollars[charge, NONE][-1]
            else:
                continue
            zone = case.reserves[product].zone if charge == "reserve_charge" else None
            pays = [zone in (None, zones[agent.bus]) for agent in case.agents]
            mw = consumed_mw * np.append(pays, False)[:, None]
            total_mw = mw.sum(axis=0)
            error = self.dollars((charge, product)) + pot * mw / total_mw.clip(TOLERANCE_MW)
            error *= shares_costs & (total_mw > TOLERANCE_MW) & ~due.exposure.apart
            problem = f"its {charge} is ${{}} from its share by delivered energy"
            tolerance = LINE_DOLLARS + due.leeway * (charge in _PASSED_TO_LOADS) * len(case.lines)
            self.notes.zero("funding", problem, self.parameters.agents, error, tolerance)

    def _check_rents(self, due: Due) -> None:
        """The limits' rents add up to the ledger's."""
        rents = self.settlement.rents
        owed = due.dollars[_RENT][-1] + due.dollars[_SHORTFALL][-1]
        error = np.bincount(rents.interval, rents.dollars, len(self.notes.grid)) - owed
        tolerance = LINE_DOLLARS + due.leeway * 2 * len(self.parameters.case.lines)
        problem = "the limits' rents are ${} from the network's"
        self.notes.zero("congestion_rent", problem, [], [error], tolerance)

    def _check_shortfalls(self, due: Due) -> None:
        notes, names, stored = self.notes, self.parameters.agents, self.settlement.shortfalls
        units, made_whole = self.parameters.case.rows["unit"], self.parameters.made_whole
        earned = ("energy", "reserve", "cmsc_credit")
        paid = [self.dollars(key) for key in self._lines if key[0] in earned]
        revenue, revenue_lines = sum(paid, np.zeros(self._shape)), max(len(paid), 1)
        starts = stored.eligible_commitment
        for check, what, figures, expected, lines in (
            ("shortfall", "eligible variable cost", stored.eligible_variable, due.variable_cost, 0),
            ("shortfall", "eligible no-load cost", stored.eligible_no_load, due.no_load_cost, 0),
            ("shortfall", "revenue", stored.revenue, revenue, revenue_lines),
            ("start_cost", "eligible start and stop cost", starts, due.commitment_cost, 0),
            ("own_deviation", "own loss", stored.own_loss, due.own_loss, 0),
        ):
            error = self.spread(stored.agent, stored.interval, figures) - expected * made_whole
            tolerance = max(LINE_DOLLARS * lines, _UNROUNDED_DOLLARS) + due.leeway
            notes.zero(check, f"its stored {what} is ${{}} out", names, error, tolerance)
        error = self.spread(stored.agent, stored.interval, stored.own_mwh) - due.obligation_mwh
        problem = "its stored obligation is {} MWh out"
        notes.zero("own_deviation", problem, names[units], error[units], OBLIGATION_MWH)
