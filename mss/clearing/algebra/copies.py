"""The numbers of a template's copies. A run works out only those that are its own.

Most of a unit's numbers are the same in run after run. They are kept in a *steady* table of
[member, slot]. A run's *own* table has the same form, but only the other slots are filled in.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mss.clearing.algebra.template import Indices, Template, Values
from mss.clearing.compiled import kernel
from mss.market.arrays import Bools, Floats

_Places = list[tuple[str, int | slice, tuple[int, ...] | None]]
"""Each name, its slots, and the shape that they have if it is more than a line of them."""


class _Split(NamedTuple):
    is_own: Bools
    """[slot]"""
    own_places: _Places
    own_polynomials: Indices
    steady_polynomials: Indices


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
            self._work_out(self.steady, split.steady_polynomials)

    def own(self, values: Values) -> Floats:
        """[member, slot]: a run's own table."""
        table = np.empty(self.steady.shape)
        if self.members:
            _fill(table, self._split.own_places, values)
            self._work_out(table, self._split.own_polynomials)
        return table

    def _work_out(self, table: Floats, polynomials: Indices) -> None:
        if len(polynomials):
            template = self.template
            terms = template.term_start, template.term_weight, template.term_factors
            first = template.first_polynomial
            _evaluate(table, self.steady, self.is_own, first, polynomials, *terms)


def _places(template: Template, names: Iterable[str]) -> _Places:
    places: _Places = []
    for name in names:
        slots = template.parameters.get(name, template.masks.get(name))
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
    own_terms = np.append(0, is_own[template.term_factors].any(axis=1).cumsum())
    is_own[template.first_polynomial :] = varies = np.diff(own_terms[template.term_start]) > 0
    own, steady = (np.flatnonzero(each).astype(np.uint32) for each in (varies, ~varies))
    return _Split(is_own, places, own, steady)


@kernel
def _evaluate(
    table: Floats,
    steady: Floats,
    is_own: Bools,
    first_slot: int,
    polynomials: Indices,
    term_start: Indices,
    term_weight: Floats,
    term_factors: Indices,
) -> None:
    for member in range(len(table)):
        for polynomial in polynomials:
            total = 0.0
            for term in range(term_start[polynomial], term_start[polynomial + 1]):
                product = term_weight[term]
                for k in range(term_factors.shape[1]):
                    slot = term_factors[term, k]
                    product *= table[member, slot] if is_own[slot] else steady[member, slot]
                total += product
            table[member, first_slot + polynomial] = total
