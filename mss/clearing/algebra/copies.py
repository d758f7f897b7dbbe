"""The numbers of a template's copies. A run works out only those that are its own.

Most of a unit's numbers are the same in run after run. They are kept in a *steady* table of
[member, slot]. A run's *own* table has the same form, but only the other slots are filled in.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mss.clearing.algebra.template import Template, Values
from mss.clearing.compiled import kernel
from mss.market.arrays import Bools, Floats, Ints

_Places = list[tuple[str, int | slice, tuple[int, ...] | None]]
"""Each name, its slots, and the shape that they have if it is more than a line of them."""


_Terms = tuple[Ints, Ints, Floats, Ints]
"""The slots of some polynomials, and each of their terms' slot, weight and factors."""


class _Split(NamedTuple):
    is_own: Bools
    """[slot]"""
    own_places: _Places
    own_terms: _Terms
    steady_terms: _Terms


class Copies:
    """So many members of one template, with their steady numbers."""

    def __init__(
        self, template: Template, members: int, steady: Values, own_names: tuple[str, ...]
    ) -> None:
        """Each run gives values for `own_names`. A row that has no mask always applies."""
        self.template, self.members = template, members
        self._split = split = _split(template, own_names)
        self.is_own = split.is_own
        self.steady = np.ones((members, template.slot_count))
        self.placed: dict[tuple[int, int], dict[Any, Any]] = {}
        """By first column and first row, what a `Group` there has worked out for later ones."""
        if members:
            missing = template.parameters.keys() - {*steady, *own_names}
            assert not any(template.parameters[name].size for name in missing), f"no {missing}"
            _fill(self.steady, _places(template, steady), steady)
            _evaluate(self.steady, self.steady, self.is_own, *split.steady_terms)

    def own(self, values: Values) -> Floats:
        """[member, slot]: a run's own table."""
        table = np.empty(self.steady.shape)
        if self.members:
            _fill(table, self._split.own_places, values)
            _evaluate(table, self.steady, self.is_own, *self._split.own_terms)
        return table


def _places(template: Template, names: Iterable[str]) -> _Places:
    places: _Places = []
    for name in names:
        slots = template.parameters.get(name)
        if name in template.rows:
            slots = template.first_mask + template.rows[name]
        if slots is not None and slots.size:
            first = int(slots.flat[0])
            at = slice(first, first + slots.size) if slots.ndim else first
            places.append((name, at, (-1, *slots.shape) if slots.ndim > 1 else None))
    return places


def _fill(table: Floats, places: _Places, values: Values) -> None:
    for name, slots, shape in places:
        if shape is None:
            table[:, slots] = values[name]
        else:
            table[:, slots].reshape(shape)[...] = values[name]


@lru_cache(maxsize=1024)
def _split(template: Template, own_names: tuple[str, ...]) -> _Split:
    is_own, places = np.zeros(template.slot_count, dtype=bool), _places(template, own_names)
    for _, slots, _ in places:
        is_own[slots] = True
    is_own[template.term_slot[is_own[template.term_factors].any(axis=1)]] = True

    def terms(chosen: Bools) -> _Terms:
        first, at = template.first_polynomial, chosen[template.term_slot]
        slots = first + np.flatnonzero(chosen[first:])
        return slots, template.term_slot[at], template.term_weight[at], template.term_factors[at]

    return _Split(is_own, places, terms(is_own), terms(~is_own))


@kernel
def _evaluate(
    table: Floats,
    steady: Floats,
    is_own: Bools,
    polynomials: Ints,
    term_slot: Ints,
    term_weight: Floats,
    term_factors: Ints,
) -> None:
    for member in range(len(table)):
        for slot in polynomials:
            table[member, np.uint64(slot)] = 0.0
        for term in range(len(term_slot)):
            product = term_weight[term]
            for k in range(term_factors.shape[1]):
                at = np.uint64(term_factors[term, k])
                product *= table[member, at] if is_own[at] else steady[member, at]
            table[member, np.uint64(term_slot[term])] += product
