"""Which column of a table of prices is which. A component is never taken for the price."""

import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse

from mss.formats.cells.currencies import currency_in, price_unit
from mss.formats.cells.files import fold, squash, words_of
from mss.formats.cells.measures import split_heading
from mss.formats.cells.numbers import is_gap, is_number
from mss.formats.cells.table import Table
from mss.formats.faults import Faults, listing, quoted
from mss.formats.series import hints
from mss.formats.series.columns import Columns
from mss.formats.series.operators import UNKNOWN, OperatorFile, beginning, operator_of
from mss.formats.series.vocabulary import Names, role_of
from mss.formats.settings import PriceMapping

SYSTEM = "system"
"""The location of prices that name none."""
ZONE_PREFIX = "BZN|"
"""Of ENTSO-E's bidding zones."""

# The first of each kind is preferred: PJM's `zone` is only where a node lies.
_LOCATIONS = """location location_name pnode_name node node_name settlement_point
    settlement_point_name settlement_location bus hub name zone_name area price_area bidding_zone
    map_code zone region region_id"""
_NUMBERED_LOCATIONS = "location_id pnode_id node_id ptid"
_PRICES = {"price", "prices", "lmp", "lbmp", "spp", "rrp", "preis", "prix", "precio", "prijs"}
_COMPONENTS = {
    *("congestion", "cong", "loss", "losses", "component", "ghg", "shadow"),
    *("mcc", "mlc", "mce", "mcl", "mec", "mghg"),
}
_OFF_THE_HOUR = re.compile(r"[ T]\d\d?:(?!00)\d\d")
HEADINGS = (*_LOCATIONS.split(), *_PRICES)


class Locations(Names):
    def find(self, word: str) -> str | None:
        return super().find(word or SYSTEM) or super().find(word.removeprefix(ZONE_PREFIX))

    def with_unit(self, word: str) -> tuple[str | None, str | None]:
        """`WEST ($/kWh)` is WEST, unless that is itself a name."""
        if name := self.find(word):
            return name, "" if fold(word).endswith(fold(name)) else price_unit(word)
        label, unit = split_heading(word)
        is_money = currency_in(unit) or _is_rate(unit)
        return (self.find(label), price_unit(unit)) if is_money else (None, "")


class PriceColumns(Columns):
    """Locations take the role of `agent`, and prices that of `mw`."""

    def __init__(
        self,
        table: Table,
        mapping: PriceMapping,
        names: Names,
        faults: Faults,
        operator: OperatorFile,
    ) -> None:
        self.operator = operator
        headings = {"agent": mapping.location or mapping.agent, "mw": mapping.price or mapping.mw}
        super().__init__(table, "prices", mapping.model_copy(update=headings), names, faults)

    def unit_in(self, text: str) -> str | None:
        return price_unit(text) if currency_in(text) or not text else price_unit(text) or None

    def currencies(self) -> dict[str, str | None]:
        """Each that the table names, with the heading of its column."""
        header, figures = self.table.header, self._prices()
        beside = [i for i, each in enumerate(header) if squash(each) == "currency"]
        beside += [self.roles["unit"]] if "unit" in self.roles else []
        texts = [(self.mapping.unit or "", None), *((header[i], header[i]) for i in figures)]
        texts += [(cell, header[i]) for i in (*figures, *beside) for cell in self._sample[i][:20]]
        # A location may be called EUR.
        found = {currency_in(text): at for text, at in texts if not self.names.find(text)}
        found.pop("", None)
        return found or ({self.operator.currency: None} if self.operator.currency else {})

    def likely_process(self) -> str:
        headings = (self.table.header[index] for index in self._prices())
        texts = [*self.table.titles()[:1], *filterfalse(self.names.find, headings)]
        is_dispatch = self.operator.ends_if_subhourly and "interval_end" in self.roles
        own = self.operator.process or ("real-time" if is_dispatch else "")
        return own or super().likely_process() or hints.likely_process(texts)

    def _prices(self) -> list[int]:
        return [self.roles["mw"]] if "mw" in self.roles else list(self.figures.values())

    def _take_times(self) -> None:
        stamps = self.operator.ends_if_subhourly
        if stamps and not self.roles.keys() & {"interval_start", "interval_end"}:
            index = beginning(stamps, self.table.header) or 0
            cells = self._sample[index]
            is_subhourly = 2 * sum(bool(_OFF_THE_HOUR.search(cell)) for cell in cells) >= len(cells)
            self._claim("interval_end" if is_subhourly else "interval_start", index)
        super()._take_times()

    def _take_units(self) -> None:
        units = [
            i for i in self.spare if self._sample[i] and all(map(self._is_unit, self._sample[i]))
        ]
        headed = [i for i in self._likely["unit"] if any(map(price_unit, self._sample[i][:20]))]
        self._take("unit", (headed or units)[:1])

    def _is_unit(self, cell: str) -> bool:
        return _is_rate(cell) and not self.names.with_unit(cell)[0] and len(words_of(cell)) < 4

    def _take_figures(self) -> None:
        header = self.table.header
        self._take_whole_prices()
        if not self.is_sound:
            return
        if self.operator.volume:
            self._claim("volume", beginning(self.operator.volume, header) or 0)
        starts = map(squash, self.operator.twins)
        twins = [i for start in starts for i in self.spare if squash(header[i]).startswith(start)]
        if len(twins) == 2 and not (self.figures or "mw" in self.roles):
            for role, index in zip(("mw", "twin"), twins, strict=True):
                self._claim(role, index)
        if self.figures and "mw" not in self.roles:
            for name, index in self.figures.items():
                if name in self.mapping.names and _is_component(header[index], header):
                    self._refuse_component(header[index], header[index])
            return
        self.figures.clear()
        self._take("agent", self._likely_locations()[:1])
        if "mw" not in self.roles and not self._take_price():
            return
        index = self.roles["mw"]
        if _is_component(header[index], header):
            self._refuse_component(header[index], header[index])
        self.units[index] = price_unit(header[index])
        if "agent" not in self.roles:
            self.figures[self.names.find(header[index]) or SYSTEM] = self.roles.pop("mw")

    def _take_price(self) -> bool:
        header, likely = self.table.header, self._likely_prices()
        # OASIS has its prices under MW.
        likely = likely or self._headed("value mw prc" if "lmp" in self.where.values() else "value")
        if len(likely) == 1:
            return self._take("mw", likely)
        others = likely or list(filter(self.has_figures, self.spare))
        others = [i for i in others if not _is_component(header[i], header)]
        problem = "No one heading says which column has the price"
        if others:
            problem += f". There are figures under {listing(header[i] for i in others)}"
        if len(others) > 1 and not likely and "agent" not in self.roles:
            problem += ". If those are locations, give each agent one as its bus"
        is_safe = len(others) == 1 and role_of(header[others[0]]) != "mw"
        self.ask(problem, price=header[others[0]] if is_safe else hints.BLANK)
        return False

    def _likely_prices(self) -> list[int]:
        header = self.table.header
        headed = [index for index in self.spare if is_price(header[index], header)]
        own = [index for index in headed if fold(header[index]) == "price"]
        blank = [index for index in headed if all(map(is_gap, self._sample[index][:20]))]
        return own or [i for i in headed if any(map(is_number, self._sample[i][:20]))] or blank

    def _likely_locations(self) -> list[int]:
        """Best first. Only the first rows have been seen, so they may show none of the case's."""
        named, numbered = (self._headed(each) for each in (_LOCATIONS, _NUMBERED_LOCATIONS))
        is_by_number = all(word.isdecimal() for word in self.names.words())
        headed = [*numbered[:1], *named[:1]] if is_by_number else [*named[:1], *numbered[:1]]
        others = [i for i in self.spare if not self.has_figures(i) and self.operator is UNKNOWN]
        known = [i for i in (*headed, *others) if any(map(self.names.find, self._sample[i]))]
        return known or headed

    def _headed(self, words: str) -> list[int]:
        spare = {squash(heading): index for index, heading in self.spare.items()}
        return [spare[word] for word in map(squash, words.split()) if word in spare]

    def _take_whole_prices(self) -> None:
        """Where the components have rows of their own, read only those of the LMP."""
        for index, heading in list(self.spare.items()):
            kinds = set(map(fold, self._sample[index]))
            is_known = kinds <= {"lmp", "energy", *_COMPONENTS} and bool(kinds - {"energy"})
            is_known &= not any(map(self.names.find, self._sample[index][:20]))
            if is_known or squash(heading) in ("lmptype", "component"):
                if self.where.setdefault(index, "lmp") in {"energy", *_COMPONENTS}:
                    self._refuse_component(heading, self.where[index].upper())
                del self.spare[index]

    def _refuse_component(self, heading: str, word: str) -> None:
        problem = f"{quoted(word)} is only a component of the price"
        remedy = "Read the whole price, such as the LMP, which includes it."
        self.faults.add(self.table.header_place, heading, problem, remedy)
        self.is_sound = False


def price_settings(entry: str, headings: Sequence[str]) -> dict[str, str] | None:
    """What `[[prices]]` needs for an unread file, or None if it does not look like prices."""
    headings = [heading.strip(' "\r\n') for heading in headings]
    operator = operator_of(headings)
    is_timed = any(re.search("time|date|hour|interval|period|mtu", fold(each)) for each in headings)
    prices = [heading for heading in headings if is_price(heading, headings)]
    if not (operator.currency or (is_timed and prices)):
        return None
    if "process" in map(fold, headings):
        return {}
    process = operator.process or hints.likely_process(prices) or hints.likely_process([entry])
    return {"process": process}


def is_price(heading: str, header: Iterable[str]) -> bool:
    is_named = not _PRICES.isdisjoint(words_of(heading)) or _is_rate(heading)
    return is_named and not _is_component(heading, header)


def _is_rate(text: str) -> bool:
    return bool(price_unit(text)) and bool(currency_in(text) or "/" in text)


def _is_component(heading: str, header: Iterable[str]) -> bool:
    """An `energy price` is the whole, unless the table has other components too."""
    words = set(words_of(heading))
    if "energy" in words and "system" not in words and not words & _COMPONENTS:
        return any(_COMPONENTS.intersection(words_of(each)) for each in header)
    return bool(words & _COMPONENTS) or words >= {"system", "energy"}
