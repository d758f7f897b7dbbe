"""Units of measure in headings, such as `Ramp up (MW/min)`, and how to convert between them."""

import re
from dataclasses import dataclass
from fractions import Fraction

from mss.formats.cells.files import tidy_text

_MONEY = ("$", "usd", "us$", "cad", "€", "eur", "£", "gbp", "chf", "aud")
_MILLI = Fraction(1, 1000)
_MICRO = Fraction(1, 10**6)
_SIZES: dict[str, dict[str, Fraction | int]] = {
    "power": {"mw": 1, "kw": _MILLI, "gw": 1000, "w": _MICRO},
    "energy": {"mwh": 1, "kwh": _MILLI, "gwh": 1000, "twh": 10**6, "wh": _MICRO},
    "time": {
        **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1),
        **dict.fromkeys(("min", "mins", "minute", "minutes"), Fraction(1, 60)),
        **dict.fromkeys(("day", "days"), 24),
    },
    "money": {
        **dict.fromkeys(_MONEY, 1),
        **dict.fromkeys(("k$", "$k", "k€", "k£"), 1000),
        **dict.fromkeys(("¢", "c", "ct", "cents"), Fraction(1, 100)),
    },
    "fuel": {"mmbtu": 1, "btu": _MICRO, "gj": Fraction(10**9, 1_055_055_853)},
    "mass": {
        **dict.fromkeys(("t", "tco2", "tonne", "tonnes"), 1),
        **dict.fromkeys(("kg", "kgco2"), _MILLI),
        **dict.fromkeys(("g", "gco2"), _MICRO),
        **dict.fromkeys(("lb", "lbs"), Fraction(45_359_237, 10**11)),
    },
    "share": {"%": Fraction(1, 100), "pct": Fraction(1, 100), "fraction": 1, "pu": 1},
}
_KNOWN = {name: (kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_PER = re.compile(r"/|[ _]per[ _]")
_LEADING = ("kW", "MW", "kWh", "MWh", "GWh")
_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[MG]W|Kwh?$|Mwh?$|kW)")
_UNIT = r"(?:[kmg]w|[kmgt]?wh)"
_UNIT_WORD = re.compile(rf"(?<![^\W\d]){_UNIT}(?:(?<=h)/hr?)?\b", re.I)
_UNCLEAR_FORMS = (
    rf"(/|\bper\s)\s*{_UNIT}\b",  # $/MWh
    rf"\b{_UNIT}\s*(/(?!hr?\b)|per\b)",  # kWh/15min
    r"%|\bp\.?u\b",
    rf"(\b1?00+|thousand)s?\s*{_UNIT}\s*[)\]]|\b{_UNIT}\s*[x*]\s*\d",  # [1000 MW], MW x 1000
    r"\d\s?[kg]w\b",  # 500 kW may be the plant's size.
    r"\sw$|^(?-i:[KG]W)\s",  # W may be west, and KW a Kraftwerk.
)
_UNCLEAR = re.compile("|".join(_UNCLEAR_FORMS), re.I)


@dataclass(frozen=True)
class Measure:
    kinds: tuple[str, ...]
    """The numerator's dimension and then any denominators': (money, energy) for $/MWh."""
    size: Fraction


def measure(text: str) -> Measure | None:
    """None for text that names no unit."""
    parts = [re.sub(r"[\s.]", "", part) for part in _PER.split(text[:40].casefold())]
    parts = parts[:1] if parts[1:] in (["start"], ["stop"]) else parts
    if not all(part in _KNOWN for part in parts):
        return None
    size = Fraction(_KNOWN[parts[0]][1])
    for part in parts[1:]:
        size /= _KNOWN[part][1]
    kinds = tuple(_KNOWN[part][0] for part in parts)
    return Measure(("power",) if kinds == ("energy", "time") else kinds, size)


def is_power_or_energy(text: str) -> bool:
    return (found := measure(text)) is not None and found.kinds in (("power",), ("energy",))


def factor(given: str, wanted: str) -> Fraction | None:
    """What turns figures in one unit into the other; None if they measure different things."""
    source, target = measure(given), measure(wanted)
    if source is None or target is None or source.kinds != target.kinds:
        return None
    return source.size / target.size


def split_heading(heading: str) -> tuple[str, str]:
    """What a column holds, and its unit. Brackets at the end may hold one that is unknown."""
    text = tidy_text(heading[:300])
    has_known_unit = any(map(measure, _BRACKETED.findall(text)))
    for match in reversed(list(_BRACKETED.finditer(text))):
        if measure(match[1]) or (match.end() == len(text) and not has_known_unit):
            label = f"{text[: match.start()].strip(' _')} {text[match.end() :].strip(' _')}"
            return label.strip(), match[1].strip()
    for gap in re.finditer(r"[\s_,]+", text):
        if measure(text[gap.end() :]):
            return text[: gap.start()], text[gap.end() :]
    first, *rest = re.split(r"[\s_,]+", text, maxsplit=1)
    return (rest[0], first) if rest and first in _LEADING else (text, "")


def unit_in(heading: str) -> str | None:
    """The unit of power or energy anywhere in a heading: empty if none, and None if unclear."""
    text = tidy_text(heading[:300])
    if is_power_or_energy(text):
        return text
    bracketed = [part.strip() for part in _BRACKETED.findall(text)]
    # In "Solar 5 MW (kWh)", only the brackets hold the unit.
    units = list(filter(is_power_or_energy, bracketed))
    if not units:
        text = _WORD_BREAK.sub(" ", text)
        if _UNCLEAR.search(text):
            return None
        units = _UNIT_WORD.findall(text)
    return next(iter(units), "") if len(set(map(measure, units))) < 2 else None
