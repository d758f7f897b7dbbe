import pytest

from mss.market.currency import Currency
from mss.market.errors import InputError
from mss.market.resources import Renewable
from tests.portfolios import portfolio


@pytest.mark.parametrize(
    ("label", "value", "decimals", "text"),
    [
        ("$", 1234.4, None, "$1,234"),
        ("£", -12.5, None, "\N{MINUS SIGN}£12.50"),
        ("GBP", 1234.5, 2, "GBP 1,234.50"),
        ("A$", -0.004, None, "A$0"),
    ],
)
def test_a_symbol_touches_its_figure_and_a_code_does_not(label, value, decimals, text):
    assert Currency(label).amount(value, decimals) == text


def test_an_owner_is_resolved_to_its_agents_or_refused_with_a_hint():
    plants = (*(Renewable(name=name, owner="Acme") for name in "AB"), Renewable(name="C"))
    mw = {name: [1] * 24 for name in "ABC"}
    case = portfolio(mw, mw, {"day-ahead": [1] * 24, "real-time": [1] * 24}, renewables=plants)
    assert (case.agents_of("Acme"), case.agents_of("C")) == (["A", "B"], ["C"])
    with pytest.raises(InputError, match="no owner 'acne'\\. Did you mean 'Acme'"):
        case.agents_of("acne")
    with pytest.raises(InputError, match="an agent, not an owner\\. Its owner is 'Acme'"):
        case.agents_of("A")
