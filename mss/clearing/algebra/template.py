"""A Pyomo block as arrays, so that its numbers can be filled in for many members at a time.

Building a Pyomo model for every run would cost more than solving it. So the formulation describes
one unit (or bus, or line) with mutable parameters. Each coefficient and bound is then a polynomial
in those parameters, which `copies` evaluates for the whole fleet.

One block also serves every shorter window, since the variables and parameters of later intervals
can be taken as zero, and their rows left out. So only a row `at_end` may know which is the last.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from mss.market.arrays import Bools, Floats, Ints

Block = Any
"""A Pyomo block; its components are attributes that no type checker can see."""

Values = Mapping[str, ArrayLike]
"""By parameter name, [member, *its index]. A constraint's name gives where it applies."""

INLET, TIME, AT_END = "inlet", "time", "at end"
"""Marks on Pyomo's components."""


def given(*index: Any) -> Any:
    """A parameter whose values arrive with each run."""
    return pyo.Param(*index, mutable=True, initialize=1.0, within=pyo.Any)


def for_all(index: Any, row: Callable[..., Any]) -> Any:
    """A constraint with a row for each index, as in `for_all(m.T, lambda t: m.x[t] <= 1)`."""
    return pyo.Constraint(index, rule=lambda _, *at: row(*at))


def at_end(times: Any, row: Callable[[int], Any]) -> Any:
    """A constraint with one row, in the window's last interval."""
    return pyo.Constraint(times, rule=lambda _, t: row(t), doc=AT_END)


def intervals(count: int) -> Any:
    """A set of intervals, or of lags, from 0. In a shorter window it has no more than fit."""
    return pyo.RangeSet(0, count - 1, doc=TIME)


def inlet(*index: Any) -> Any:
    """A stand-in for a sum over other blocks, which `Assembly.connect` supplies."""
    return pyo.Var(*index, doc=INLET)


@dataclass(frozen=True, eq=False, kw_only=True)
class Template:
    """A block's structure. Each of its numbers is a *slot*: a column of a table of [member, slot].

    Slot 0 is the constant 1. Then come the parameters, a mask for each row, and the polynomials,
    the first of which is zero.
    """

    axes: dict[str, tuple[str | None, ...]]
    """By component, the mark of each axis of its index."""
    parameters: dict[str, Ints]
    """By name, their slots."""
    columns: dict[str, Ints]
    rows: dict[str, Ints]
    inlets: dict[str, Ints]
    """The rows that hold each."""
    expressions: dict[str, tuple[Ints, Ints]]
    """Columns and slots, [*index, term], padded with zeros."""
    integer: Bools
    column_slots: Ints
    """[column, 3]: its cost, and its lower and upper bounds."""
    row_slots: Ints
    """[row, 2]: its lower and upper bounds."""
    entry_column: Ints
    """[entry], ascending."""
    entry_row: Ints
    entry_slot: Ints
    first_polynomial: int
    slot_count: int
    term_slot: Ints
    """[term], ascending: the polynomial that it is in. A term is a weight times its factors."""
    term_weight: Floats
    term_factors: Ints

    @property
    def first_mask(self) -> int:
        return self.first_polynomial - len(self.row_slots)

    @cached_property
    def entry_start(self) -> Ints:
        """[column, and one more]: its first entry."""
        return self.entry_column.searchsorted(np.arange(len(self.column_slots) + 1))

    def cut(self, count: int) -> "Template":
        """For a window of only so many intervals."""
        index: dict[str | None, Any] = {None: slice(None), TIME: slice(count), AT_END: count - 1}

        def within(name: str, array: Ints) -> Ints:
            return array[(*(index[mark] for mark in self.axes[name]), ...)]

        def renumbered(named: dict[str, Ints], first: int = 0) -> tuple[dict[str, Ints], Ints]:
            """The new positions by name, and the old ones in their order."""
            new, old = {}, [np.zeros(0, dtype=np.int64)]
            for name, positions in named.items():
                old.append(kept := within(name, positions))
                new[name] = np.arange(first, first := first + kept.size).reshape(kept.shape)
            return new, np.concatenate(old, axis=None)

        parameters, old_parameters = renumbered(self.parameters, first=1)
        (columns, old_columns), (rows, old_rows) = renumbered(self.columns), renumbered(self.rows)
        new_column = _inverse(old_columns, len(self.column_slots))
        new_row = _inverse(old_rows, len(self.row_slots))
        column, row = new_column[self.entry_column], new_row[self.entry_row]
        kept = np.flatnonzero((column >= 0) & (row >= 0))
        column_slots, row_slots = self.column_slots[old_columns], self.row_slots[old_rows]
        expressions = {}
        for name, (local, slots) in self.expressions.items():
            local, slots = new_column[within(name, local)], within(name, slots)
            expressions[name] = _packed(local, slots, self.first_polynomial)

        is_used = np.zeros(self.slot_count, dtype=bool)
        is_used[self.first_polynomial] = is_used[self.entry_slot[kept]] = True
        for slots in (column_slots, row_slots, *(slots for _, slots in expressions.values())):
            is_used[slots] = True
        polynomials = self.first_polynomial + np.flatnonzero(is_used[self.first_polynomial :])
        old_slots = np.concatenate([[0], old_parameters, self.first_mask + old_rows, polynomials])
        zero, new_slot = len(old_slots) - len(polynomials), _inverse(old_slots, self.slot_count)
        terms = is_used[self.term_slot] & (new_slot[self.term_factors] >= 0).all(axis=1)
        new_slot[new_slot < 0] = zero
        return Template(
            axes={},
            parameters=parameters,
            columns=columns,
            rows=rows,
            inlets={name: new_row[within(name, at)] for name, at in self.inlets.items()},
            expressions={name: (at, new_slot[slots]) for name, (at, slots) in expressions.items()},
            integer=self.integer[old_columns],
            column_slots=new_slot[column_slots],
            row_slots=new_slot[row_slots],
            entry_column=column[kept],
            entry_row=row[kept],
            entry_slot=new_slot[self.entry_slot[kept]],
            first_polynomial=zero,
            slot_count=len(old_slots),
            term_slot=new_slot[self.term_slot[terms]],
            term_weight=self.term_weight[terms],
            term_factors=new_slot[self.term_factors[terms]],
        )


def _inverse(old: Ints, count: int) -> Ints:
    """[old position]: its new one, or -1."""
    new = np.full(count, -1)
    new[old] = np.arange(len(old))
    return new


def _packed(columns: Ints, slots: Ints, zero: int) -> tuple[Ints, Ints]:
    """Expressions without the terms whose column is -1, and no wider than they then need be."""
    is_term = (columns >= 0) & (slots != zero)
    terms = is_term.sum(axis=-1, keepdims=True)
    is_filled = np.arange(terms.max(initial=0)) < terms
    packed_columns, packed_slots = (
        np.zeros(is_filled.shape, np.int64),
        np.full(is_filled.shape, zero),
    )
    packed_columns[is_filled], packed_slots[is_filled] = columns[is_term], slots[is_term]
    return packed_columns, packed_slots
