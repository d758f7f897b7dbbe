"""Forced outages drawn from units' outage rates.

Each unit is a Markov chain with two states, and one random number for each hour of the calendar.
With a share p of the time out, and repairs that take r hours on average:

    repair = 1 / r                    the chance that a unit that is out is back the next hour
    failure = repair * p / (1 - p)    the chance that one in service is out the next hour

A number below `failure` leaves the unit out, and one from `1 - repair` up leaves it in service,
whichever it was. So its state follows from the last such number, with no first hour to begin from,
and a higher rate only adds to its hours out. An outage takes every interval that it touches, so
only whole hours give the stated share at every step.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from mss.market.arrays import Floats
from mss.market.clock import ALWAYS, Minute, local_minute
from mss.market.resources import Outage, Record, Unit
from mss.market.settings import MarketSettings

LONGEST_REPAIR_H = 8760
_PAGE_HOURS = 1024
"""One hash gives the random numbers of this many hours."""


class DrawnOutages(Record):
    """They are stored with their case, and are drawn again only if their basis changes."""

    basis: str
    """A digest of the rates, settings and span that they were drawn for."""
    outages: tuple[Outage, ...]

    def before(self, end: Minute) -> list[Outage]:
        return [outage for outage in self.outages if outage.start < end]


def shortest_repair_h(forced_outage_pct: float) -> float:
    """With any less, `failure` and `repair` would add up to more than 1."""
    return 100 / (100 - forced_outage_pct)


def drawn(
    units: Sequence[Unit],
    market: MarketSettings,
    span: tuple[Minute, Minute],
    timezone: str,
    kept: DrawnOutages | None,
) -> DrawnOutages:
    """The outages that touch the span, each from its own start to its own end."""
    seed, is_surprise = market.outage_seed, market.forced_outages == "surprise"
    rates = [
        (each.name, float(each.forced_outage_pct), float(each.repair_h or 0)) for each in units
    ]
    basis = hashlib.sha256(json.dumps([rates, seed, is_surprise, span]).encode()).hexdigest()
    if kept and kept.basis == basis:
        return kept
    # In zones such as India's, hours do not begin with those of UTC.
    offset = local_minute(date(2020, 1, 1), timezone) % 60
    first, end = (span[0] - offset) // 60, -((offset - span[1]) // 60)
    outages = []
    for name, pct, repair_h in rates:
        for hours in _spells(name, seed, pct / 100, repair_h, first, end):
            start, back = (60 * hour + offset for hour in hours)
            known_at = start if is_surprise else ALWAYS
            outages.append(Outage(agent=name, start=start, end=back, known_at=known_at))
    return DrawnOutages(basis=basis, outages=tuple(outages))


def _spells(
    name: str, seed: int, share: float, repair_h: float, first: int, end: int
) -> Iterator[tuple[int, int]]:
    """The hours at which it fails and is back, for each outage that touches [first, end)."""
    repair = 1 / repair_h
    failure = repair * share / (1 - share)
    pages = range(first // _PAGE_HOURS, end // _PAGE_HOURS + 1)
    while True:
        numbers = np.concatenate([_random_numbers(name, seed, page) for page in pages])
        hours = np.arange(pages.start * _PAGE_HOURS, pages.stop * _PAGE_HOURS)
        repairs = hours[numbers >= 1 - repair]
        # An outage may run over either end, so look as far as a repair on each side.
        if (repairs <= first).any() and (repairs >= end).any():
            break
        pages = range(pages.start - len(pages), pages.stop + len(pages))
    failures = hours[(numbers < failure) & (hours < end)]
    backs, earliest = np.unique(repairs[repairs.searchsorted(failures)], return_index=True)
    touches = backs > first
    return zip(failures[earliest][touches].tolist(), backs[touches].tolist(), strict=True)


def _random_numbers(name: str, seed: int, page: int) -> Floats:
    """[hour], uniform on [0, 1). A hash is the same on every platform, and in every release."""
    digest = hashlib.shake_128(json.dumps([seed, name, page]).encode()).digest(4 * _PAGE_HOURS)
    return np.frombuffer(digest, "<u4") / 2**32
