"""One settlement's ledger against what is due, and against itself."""

from collections import defaultdict

import numpy as np

from mss.audit.findings import TOLERANCE_MW, Notes
from mss.audit.positions import Due
from mss.audit.terms import Terms
from mss.market.arrays import Floats, Ints
from mss.market.ledger import NONE, UPLIFT_BASES, Charges, Settlement

LINE_DOLLARS = 0.02 + 1e-6
"""Running totals are rounded, and a shared cost's odd cent goes to one of its payers."""
TOTAL_DOLLARS = 0.01

_FUNDED_BY = {
    "reserve": "reserve_charge",
    "uplift_credit": "uplift_charge",
    "cmsc_credit": "cmsc_charge",
    "reallocation_credit": "reallocation_charge",
}
_Key = tuple[str, int]


class Books:
    """A settlement's lines as [agent or operator, interval], by charge type and product."""

    def __init__(self, notes: Notes, terms: Terms, settlement: Settlement) -> None:
        self._notes, self._terms, self._settlement = notes, terms, settlement
        self._shape = len(terms.agents), len(notes.grid)
        self._lines = {(lines.charge_type, lines.product): lines for lines in settlement.charges}

    def check(self, due: Due, served_mw: Floats) -> None:
        """`served_mw` is [load, interval], as delivered."""
        self._check_sums(due)
        for lines in self._settlement.charges:
            self._check_arithmetic(lines)
        self._check_sales(due)
        self._check_payers(served_mw)
        self._check_shortfalls(due)
        self._check_uplift(due)

    def _spread(self, agent: Ints, interval: Ints, values: Floats) -> Floats:
        table = np.zeros(self._shape)
        table[agent, interval] = np.nan_to_num(values)
        return table

    def _dollars(self, key: _Key) -> Floats:
        if (lines := self._lines.get(key)) is None:
            return np.zeros(self._shape)
        return self._spread(lines.agent, lines.interval, lines.cents / 100)

    def _mwh(self, key: _Key) -> Floats:
        if (lines := self._lines.get(key)) is None:
            return np.zeros(self._shape)
        return self._spread(lines.agent, lines.interval, lines.quantity_mwh)

    def _check_sums(self, due: Due) -> None:
        notes = self._notes
        cents: dict[_Key, int] = defaultdict(int)
        for (charge_type, product), lines in self._lines.items():
            by_product = charge_type in ("reserve", "reserve_charge")
            cents[charge_type, product if by_product else NONE] += int(lines.cents.sum())
        notes.zero("zero_sum", "the amounts sum to ${}", [], [sum(cents.values()) / 100], 0)
        for credit, charge in _FUNDED_BY.items():
            for product in {key[1] for key in cents if key[0] in (credit, charge)}:
                names = [] if product == NONE else [self._terms.products[product]]
                left = (cents[credit, product] + cents[charge, product]) / 100
                notes.zero("funding", f"{credit} and {charge} differ by ${{}}", names, [left], 0)
        most = (len(self._terms.agents) + 1) * (0.01 + due.leeway.sum())
        problem = "${} is more than rounding can leave"
        notes.zero("rounding", problem, [], [cents["rounding", NONE] / 100], most)

    def _check_arithmetic(self, lines: Charges) -> None:
        is_charge = lines.charge_type in _FUNDED_BY.values()
        error = lines.cents / 100 - (-1 if is_charge else 1) * lines.quantity_mwh * lines.price
        problem = f"a line of {lines.charge_type} is ${{}} from its quantity times its price"
        error = self._spread(lines.agent, lines.interval, error)
        self._notes.zero("ledger_line", problem, self._terms.agents, error, LINE_DOLLARS)

    def _check_sales(self, due: Due) -> None:
        notes, names, case = self._notes, self._terms.agents, self._terms.case
        unsettled = {key for key in self._lines if key[0] == "reserve"} - due.dollars.keys()
        for key in [*due.dollars, *unsettled]:
            check = {"energy": "energy_payment", "reserve": "reserve_payment"}.get(key[0], key[0])
            # The operator's line stands for every bus, or every line.
            leeway = due.leeway * (1 if check != key[0] else len(case.buses) + 2 * len(case.lines))
            error = self._dollars(key) - due.dollars.get(key, 0)
            problem = "paid ${} more or less than the change of position at its price"
            found = len(notes.found)
            notes.zero(check, problem, names, error, LINE_DOLLARS + leeway)
            if len(notes.found) == found:
                total = error.sum(axis=1)
                notes.zero(
                    check, f"over the day, {problem}", names, total, TOTAL_DOLLARS + leeway.sum()
                )
            if key in due.mwh:
                problem = "the quantity is {} MWh from the change of position"
                notes.zero(check, problem, names, self._mwh(key) - due.mwh[key])

    def _check_payers(self, served_mw: Floats) -> None:
        """Loads share reserves and congestion credits by what they took, where they took any."""
        case, lines = self._terms.case, self._lines
        zones = {bus.name: bus.zone for bus in case.buses}
        for charge, product in lines:
            if charge == "reserve_charge":
                zone = case.reserves[product].zone
                credits = [("reserve", product)]
            elif charge == "cmsc_charge":
                zone, credits = None, [key for key in lines if key[0] == "cmsc_credit"]
            else:
                continue
            pays = np.array([zone in (None, zones[load.bus]) for load in case.loads])
            mw = served_mw * pays[:, None]
            total_mw = mw.sum(axis=0)
            pot = sum(self._dollars(key).sum(axis=0) for key in credits)
            share = pot * mw / total_mw.clip(TOLERANCE_MW)
            error = self._dollars((charge, product))[case.rows["load"]] + share
            problem = f"its {charge} is ${{}} from its share by delivered energy"
            error = error * (total_mw > TOLERANCE_MW)
            self._notes.zero("funding", problem, self._terms.loads, error, LINE_DOLLARS)

    def _check_shortfalls(self, due: Due) -> None:
        notes, names, stored = self._notes, self._terms.units, self._settlement.shortfalls
        earned = ("energy", "reserve", "cmsc_credit")
        paid = [self._dollars(key) for key in self._lines if key[0] in earned]
        tolerance = LINE_DOLLARS * max(len(paid), 1) + due.leeway
        for what, figures, expected in (
            ("eligible variable cost", stored.eligible_variable, due.variable_cost),
            ("eligible no-load cost", stored.eligible_no_load, due.no_load_cost),
            ("revenue", stored.revenue, sum(paid, np.zeros(self._shape))[: len(names)]),
        ):
            error = self._spread(stored.agent, stored.interval, figures)[: len(names)] - expected
            notes.zero("shortfall", f"its stored {what} is ${{}} out", names, error, tolerance)

    def _check_uplift(self, due: Due) -> None:
        notes, names = self._notes, self._terms.agents
        stored, shares = self._settlement.shortfalls, self._settlement.uplift_shares
        costs = stored.eligible_variable + stored.eligible_no_load + stored.eligible_commitment
        shortfall = self._spread(stored.agent, stored.interval, costs - stored.revenue)
        credit = self._dollars(("uplift_credit", NONE)).sum(axis=1)
        error = credit - shortfall.sum(axis=1).clip(0)
        notes.zero("uplift", "its credit is ${} from its shortfall", names, error, TOTAL_DOLLARS)

        loss = shortfall[credit > 0].sum(axis=0).clip(0)
        spread = credit.sum() * loss / (loss.sum() or 1)
        charged, share = -self._dollars(("uplift_charge", NONE)), np.zeros(len(loss))
        share[shares.interval] = shares.uplift
        problem = "an interval's uplift is ${} from its share of the shortfall"
        notes.zero("uplift", problem, [], [share - spread], TOTAL_DOLLARS)
        mwh = self._mwh(("uplift_charge", NONE))
        tolerance = LINE_DOLLARS * np.count_nonzero(mwh, axis=0).clip(1)
        problem = "an interval's charges are ${} from its uplift"
        notes.zero("uplift", problem, [], [charged.sum(axis=0) - share], tolerance)

        # Where nobody has an obligation even over the day, loads pay by delivered energy.
        basis = np.full(len(loss), NONE)
        basis[shares.interval] = shares.basis
        by_day = basis == UPLIFT_BASES.index("day")
        by_load = basis > UPLIFT_BASES.index("day")
        owed_mwh, day_mwh = due.obligation_mwh, due.obligation_mwh.sum(axis=1, keepdims=True)
        error = np.select(
            [basis == NONE, by_load, by_day],
            [mwh, day_mwh, np.abs(mwh - day_mwh) + owed_mwh],
            mwh - owed_mwh,
        )
        notes.zero("uplift", "charged by {} MWh more or less than it owes", names, error, 1e-3)
