"""The numbers of a template's copies. A run works out only those that are its own.

Most of a unit's numbers are the same in run after run. So the table of [member, slot] is split in
two: the slots that are a run's *own* come first, and the *steady* ones after them are kept.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from mss.clearing.algebra.template import Template, Values
from mss.clearing.compiled import kernel, routine
from mss.market.arrays import Bools, Floats, Ints

_Places = list[tuple[str, int | slice, tuple[int, ...] | None]]
"""Each name, its place in a table, and its shape there if that is more than a line."""


class Slots:
    """A template's slots, numbered anew so that a run's own come first."""

    def __init__(self, template: Template, own_names: tuple[str, ...]) -> None:
        self._template, self.new = template, np.arange(template.slot_count)
        """[the template's slot]"""
        is_own = np.zeros(template.slot_count, dtype=bool)
        for _, slots, _ in self.places(own_names):
            is_own[slots] = True
        is_own[template.term_slot[is_own[template.term_factors].any(axis=1)]] = True
        self.new[np.argsort(~is_own, kind="stable")] = np.arange(len(is_own))
        self.own_count, self.own_places = int(is_own.sum()), self.places(own_names)
        self.own_terms, self.steady_terms = (
            self._terms(is_own),
            self._terms(~is_own, self.own_count),
        )
        masks = np.arange(template.first_mask, template.first_polynomial)
        self.of_columns = self.new[template.column_slots]
        self.of_rows = self.new[np.column_stack([template.row_slots, masks])]
        self.of_entries = self.new[template.entry_slot]

    def places(self, names: Iterable[str], first_slot: int = 0) -> _Places:
        """Of these parameters and masks, in a table that begins at `first_slot`."""
        template, places = self._template, _Places()
        for name in names:
            slots = template.parameters.get(name)
            if name in template.rows:
                slots = template.first_mask + template.rows[name]
            if slots is not None and slots.size:
                first = int(self.new[slots.flat[0]]) - first_slot
                at = slice(first, first + slots.size) if slots.ndim else first
                places.append((name, at, (-1, *slots.shape) if slots.ndim > 1 else None))
        return places

    def _terms(self, chosen: Bools, first_slot: int = 0) -> tuple[int, Ints, Floats, Ints]:
        """Where these slots' polynomials begin, and each term's place, weight and factors."""
        template, new = self._template, self.new
        first, at = int(chosen[: template.first_polynomial].sum()), chosen[template.term_slot]
        place = new[template.term_slot[at]] - first_slot
        return first, place, template.term_weight[at], new[template.term_factors[at]]


_slots = lru_cache(maxsize=1024)(Slots)


class Copies:
    """So many members of one template, with their steady numbers."""

    def __init__(
        self, template: Template, members: int, steady: Values, own_names: tuple[str, ...]
    ) -> None:
        """Each run gives values for `own_names`. A row that has no mask always applies."""
        self.template, self.members = template, members
        self.slots = slots = _slots(template, own_names)
        self.steady = np.ones((members, template.slot_count - slots.own_count))
        self.placed: dict[tuple[int, int], dict[Any, Any]] = {}
        """By first column and first row, what a `Group` there has worked out for later ones."""
        if members:
            missing = template.parameters.keys() - {*steady, *own_names}
            assert not any(template.parameters[name].size for name in missing), f"no {missing}"
            _fill(self.steady, slots.places(steady.keys() - own_names, slots.own_count), steady)
            unread = np.empty((0, slots.own_count))
            _evaluate(self.steady, unread, self.steady, *slots.steady_terms)

    def own(self, values: Values) -> Floats:
        """[member, slot]: a run's own table."""
        table = np.empty((self.members, self.slots.own_count))
        if self.members:
            _fill(table, self.slots.own_places, values)
            _evaluate(table, table, self.steady, *self.slots.own_terms)
        return table


def _fill(table: Floats, places: _Places, values: Values) -> None:
    for name, slots, shape in places:
        if shape is None:
            table[:, slots] = values[name]
        else:
            table[:, slots].reshape(shape)[...] = values[name]


@routine
def number(own: Floats, steady: Floats, member: int, slot: int) -> float:
    # Unsigned positions spare the test for counting from the end.
    if slot < own.shape[1]:
        return own[np.uint64(member), np.uint64(slot)]
    return steady[np.uint64(member), np.uint64(slot - own.shape[1])]


@kernel
def _evaluate(
    table: Floats,
    own: Floats,
    steady: Floats,
    first_polynomial: int,
    term_place: Ints,
    term_weight: Floats,
    term_factors: Ints,
) -> None:
    """Work out the polynomials at the end of `table`, which is `own` or `steady`."""
    for member in range(len(table)):
        for place in range(first_polynomial, table.shape[1]):
            table[member, place] = 0.0
        for term in range(len(term_place)):
            product = term_weight[term]
            for k in range(term_factors.shape[1]):
                product *= number(own, steady, member, term_factors[term, k])
            table[member, np.uint64(term_place[term])] += product
