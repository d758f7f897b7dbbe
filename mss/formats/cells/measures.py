"""Units of measure in headings, such as `Ramp up (MW/min)`, and how to convert between them."""

import re
from dataclasses import dataclass
from fractions import Fraction

from mss.formats.cells.files import tidy_text

_MONEY = ("$", "usd", "us$", "cad", "€", "eur", "£", "gbp", "chf", "aud")
_PER_BTU_MMBTU = Fraction(1, 10**6)
_SIZES: dict[str, dict[str, Fraction | int]] = {
    "power": {"mw": 1, "kw": Fraction(1, 1000), "gw": 1000, "w": Fraction(1, 10**6)},
    "energy": {"mwh": 1, "kwh": Fraction(1, 1000), "gwh": 1000, "wh": Fraction(1, 10**6)},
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
    "fuel": {"mmbtu": 1, "btu": _PER_BTU_MMBTU, "gj": Fraction(10**9, 1_055_055_853)},
    "mass": {
        **dict.fromkeys(("t", "tco2", "tonne", "tonnes"), 1),
        **dict.fromkeys(("kg", "kgco2"), Fraction(1, 1000)),
        **dict.fromkeys(("g", "gco2"), Fraction(1, 10**6)),
        **dict.fromkeys(("lb", "lbs"), Fraction(45_359_237, 10**11)),
    },
    "share": {"%": Fraction(1, 100), "pct": Fraction(1, 100), "fraction": 1, "pu": 1},
}
_KNOWN = {name: (kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]+)[)\]]")
_PER = re.compile(r"/|[ _]per[ _]")


@dataclass(frozen=True)
class Measure:
    kinds: tuple[str, ...]
    """What it measures, then what that is divided by."""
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
    return Measure(tuple(_KNOWN[part][0] for part in parts), size)


def is_power_or_energy(text: str) -> bool:
    return (found := measure(text)) is not None and found.kinds in (("power",), ("energy",))


def factor(given: str, wanted: str) -> Fraction | None:
    """What turns figures in one unit into the other; None if they measure different things."""
    source, target = measure(given), measure(wanted)
    if source is None or target is None or source.kinds != target.kinds:
        return None
    return source.size / target.size


def split_heading(heading: str) -> tuple[str, str]:
    """What a column holds, and its unit: any text in brackets, or a known unit at the end."""
    text = tidy_text(heading[:300])
    if match := _BRACKETED.fullmatch(text):
        return match[1].strip(" _"), match[2].strip()
    for gap in re.finditer(r"[\s_,]+", text):
        if measure(text[gap.end() :]):
            return text[: gap.start()], text[gap.end() :]
    return text, ""
