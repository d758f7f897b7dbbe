"""The currency and the unit of a price, as in `LBMP ($/MWHr)`, `p/kWh` or `price_eur_mwh`."""

import re

from mss.formats.cells.files import words_of
from mss.formats.cells.measures import split_heading

_SIGNS = {"$": "$", "£": "GBP", "€": "EUR", "¥": "JPY", "₹": "INR"}
_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD")
_CODES = (*_DOLLARS, "GBP", "EUR", "JPY", "INR", "CHF", "DKK", "NOK", "SEK", "PLN", "CZK", "HUF")
_WORDS = {
    **{code.casefold(): code for code in _CODES},
    **{"dollars": "$", "euro": "EUR", "euros": "EUR", "pounds": "GBP", "pence": "GBP"},
}
_HUNDREDTHS = {"c", "ct", "cent", "cents", "p", "pence", "ore", "øre", "öre"}
_ENERGY = re.compile(r"(?<![a-z])([kmg])w(?:hr?)?(?![a-z])")


def currency_in(text: str) -> str:
    """A code such as GBP, "$" for any dollar, or empty."""
    named = (_WORDS[word] for word in words_of(text) if word in _WORDS)
    return next(named, "") or next((code for sign, code in _SIGNS.items() if sign in text), "")


def label_of(currency: str) -> str:
    """As `[market] currency` would give it."""
    return {code: sign for sign, code in _SIGNS.items()}.get(currency.replace("USD", "$"), currency)


def may_be_same(label: str, other: str) -> bool:
    first, second = (currency_in(each) or each.upper() for each in (label, other))
    return first == second or ("$" in (first, second) and {first, second} <= {"$", *_DOLLARS})


def price_unit(text: str) -> str | None:
    """As `measure` knows it, whatever the currency. Empty if there is none, and None if unclear."""
    spaced = re.sub(r"(?<=[a-z])(?=[KMG]W|kW)", " ", text[:300]).casefold()
    if not (match := _ENERGY.search(spaced)):
        is_other = "/" in split_heading(text)[1] or {"cents", "pence"} & set(words_of(text))
        return None if is_other else ""
    money = [word for word in words_of(spaced[: match.start()]) if word != "per"][-1:]
    if money == ["k"]:
        return None
    is_hundredths = "¢" in text or bool(_HUNDREDTHS.intersection(money))
    return f"{'c' if is_hundredths else '$'}/{match[1]}Wh"
