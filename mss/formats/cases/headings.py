"""Match a table's headings to a record's fields, in whatever units the headings state."""

from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction

from mss.formats.cases.extra_columns import account_for_extras
from mss.formats.cells.files import fold, squash
from mss.formats.cells.measures import factor, measure, split_heading
from mss.formats.cells.table import Expected, Table
from mss.formats.cells.zones import zone_in_heading
from mss.formats.faults import Faults, quoted
from mss.formats.layout import REMARKS, TIME_COLUMNS, unit_of

_OWNERS = ("name", "agent", "unit", "unit_name", "generator", "plant", "resource", "load", "id")
_OTHER_WORDS = {
    "name": _OWNERS,
    "agent": _OWNERS,
    "pmax_mw": ("capacity", "max", "maximum", "max_output", "max_capacity", "eco_max", "p_nom"),
    "pmin_mw": ("min", "minimum", "min_output", "min_load", "min_stable_level", "eco_min"),
    "variable_cost": ("marginal_cost", "energy_cost", "running_cost", "cost"),
    "no_load_cost": ("no_load",),
    "startup_cost": ("start_cost", "startup"),
    "min_up_h": ("min_up_time", "minimum_up_time", "min_run_time"),
    "min_down_h": ("min_down_time", "minimum_down_time"),
    "notice_h": ("start_notice", "notice_time", "notification_time"),
    "ramp_up_mw_per_h": ("ramp", "ramp_rate", "ramp_up_rate"),
    "ramp_down_mw_per_h": ("ramp", "ramp_rate", "ramp_down_rate"),
    "repair_h": ("mttr", "mean_time_to_repair", "repair_time"),
    "start": ("start_time", "start_datetime", "begin", "from", "valid_from", "outage_start"),
    "end": ("end_time", "end_datetime", "until", "to", "valid_to", "outage_end"),
    "known_at": ("publish_time", "published_at", "issued_at", "announced_at"),
    "available_mw": ("available_capacity", "remaining", "remaining_capacity"),
    "member": ("agent", "line"),
    "weight": ("coefficient",),
    "side": ("type", "direction", "inc/dec", "buy/sell"),
    "mw": ("quantity", "volume"),
    "price": ("bid", "bid_price", "offer", "offer_price"),
}
_AS_FOR_A_UNIT = {"capacity_mw": "pmax_mw", "discharge_mw": "pmax_mw"}
_MOST_COMPARED = 100


@dataclass(frozen=True)
class Column:
    index: int
    scale: Fraction = Fraction(1)
    """Turns its figures into the field's unit."""
    zone: str = ""


def expected(columns: Collection[str]) -> Expected:
    others = (word for column in columns for word in (column, *_OTHER_WORDS.get(column, ())))
    return Expected(columns, tuple(others))


def match_headings(
    table: Table, kind: str, columns: Collection[str], idle: Collection[str], faults: Faults
) -> tuple[dict[str, Column], set[str]]:
    """Each field's column, and the fields whose heading was refused.

    A heading that nearly names an absent field is a fault, unless the field is `idle`, as the
    fuel columns are in a case without fuel prices.
    """
    table.take_index(None if set(map(fold, table.header)) & {*_OWNERS} else next(iter(columns)))
    exact = table.columns(lambda text: fold(text) if fold(text) in columns else None, faults)
    found = {name: Column(index) for name, index in exact.items()}
    spare = {
        index: heading
        for index, heading in enumerate(table.header)
        if heading and fold(heading) not in (*columns, *REMARKS)
        if not table.settings.ignores(heading)
    }
    refused: set[str] = set()
    # Match the fields' own names first, and then their synonyms.
    for by_others in (False, True):
        absent = [name for name in columns if name not in found and name not in refused]
        for index, heading in list(spare.items()):
            for name in absent:
                words = _OTHER_WORDS.get(name, ()) if by_others else (unit_of(kind, name)[0],)
                unit = _unit_if_named(heading, name, words, unit_of(kind, name)[1])
                if unit is None or (name in idle and not unit):
                    continue
                spare.pop(index, None)
                if name in found:
                    other = table.header[found[name].index]
                    problem = f"Both it and {quoted(other)} could be {name}"
                    faults.add(table.header_place, heading, problem, f"Call one {name}.")
                elif column := _column(table, index, unit, kind, name, faults):
                    found[name] = column
                else:
                    refused.add(name)
    wanted = [name for name in columns if name not in {*found, *refused, *idle}]
    refused |= _near_misses(table, spare, kind, wanted, faults)
    # An idle field cannot change the result, so its unit does not matter.
    stems = {squash(unit_of(kind, name)[0]) for name in idle}
    unused = [i for i, heading in spare.items() if squash(heading) in stems]
    account_for_extras(table, spare, unused, kind, [n for n in wanted if n not in refused], faults)
    return found, refused


def _unit_if_named(heading: str, name: str, words: Collection[str], own: str) -> str | None:
    """None if the heading is not of this field; else the unit that it states, if any."""
    if squash(heading) == squash(name):
        return own
    stems = set(map(squash, words))
    label, unit = zone_in_heading(heading) if name in TIME_COLUMNS else split_heading(heading)
    if squash(heading) in stems:
        return ""
    takes_a_suffix = own or name in TIME_COLUMNS
    return unit if takes_a_suffix and squash(label) in stems | {squash(name)} else None


def _column(
    table: Table, index: int, unit: str, kind: str, name: str, faults: Faults
) -> Column | None:
    stem, own = unit_of(kind, name)
    if name in TIME_COLUMNS:
        return Column(index, zone=unit)
    # Money has one unit, but power and time are as often in kW and minutes.
    if not unit and stem == name:
        return Column(index)
    if scale := factor(unit, own):
        return Column(index, scale)
    problem = f"{name} is in {own}, and {quoted(unit)} cannot be turned into that"
    remedy = f"If its figures are in {own}, call it {name}. If it is not needed, remove it."
    if not unit:
        problem, remedy = "It does not say its unit", f"Did you mean {name!r}? {remedy}"
    elif not measure(unit):
        problem = f"{quoted(unit)} is not a unit that mss knows"
    faults.add(table.header_place, table.header[index], problem, remedy)
    return None


def _near_misses(
    table: Table, spare: dict[int, str], kind: str, absent: Collection[str], faults: Faults
) -> set[str]:
    """Returns the fields that a heading nearly names. Those headings leave `spare`."""
    known = {squash(word): name for name in absent for word in (name, unit_of(kind, name)[0])}
    known |= {squash(word): name for name, word in _AS_FOR_A_UNIT.items() if name in absent}
    meant = set()
    for index, heading in list(spare.items())[:_MOST_COMPARED]:
        wordings = squash(heading[:200]), squash(split_heading(heading)[0])
        if close := [each for word in wordings for each in get_close_matches(word, known, 1, 0.75)]:
            remedy = f"Did you mean {known[close[0]]!r}? If not, list it in ignore under [files]."
            faults.add(table.header_place, None, f"There is no column {quoted(heading)}", remedy)
            meant.add(known[close[0]])
            del spare[index]
    return meant
