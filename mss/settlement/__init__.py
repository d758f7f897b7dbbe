"""Money from schedules and prices, after Herrero, Rodilla and Batlle (2016), Annex C.

Equation numbers such as C.3 are that paper's. The steps are those of docs/settlement.md.
"""

from collections.abc import Iterator

from mss.market.case import Case
from mss.market.ledger import Settlement
from mss.market.results import TradingDay


def settle(case: Case, day: TradingDay) -> Iterator[Settlement]:
    """The settlements of `two`, of `multi` and of the case's own systems, each ending with RT.

    Each is worked out when it is asked for, so only one need be in memory.
    """
    # Not at the top: every command loads the rules of `allocation`, and few need the rest.
    from mss.settlement.systems import settlements

    return settlements(case, day)
