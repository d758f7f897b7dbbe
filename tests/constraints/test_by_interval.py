"""Constraints by interval, against hand calculation."""

import pytest

from tests.markets import walk
from tests.network.grids import ON
from tests.sequence.cases import case, unit

approx = pytest.approx


def rows(name, limit, **weights):
    return [{"name": name, "member": m, "weight": w, "limit": limit} for m, w in weights.items()]


def priced(walked, run=-1):
    """Each constraint's prices, by name and interval."""
    further = walked.runs[run].pricing.prices.further
    names = [walked.case.element_names[element] for element in further.limits.element]
    return approx(
        dict(zip(zip(names, further.limits.step.tolist(), strict=True), further.price, strict=True))
    )


def test_a_cap_is_worth_the_price_less_the_offer():
    units = unit("COAL", 10, 200, **ON), unit("GAS", 40, 200, **ON)
    walked = walk(case([50, 150], *units, constraints=rows("cap", 160, COAL=2)))
    assert walked.mw("COAL") == approx([50, 80])
    assert walked.prices() == [10, 40]
    assert priced(walked) == {("cap", 1): 15}
    assert abs(walked.runs[0].lost_opportunity).max() < 0.01
