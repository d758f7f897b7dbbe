"""Stack copies of compiled blocks into one program, and connect them."""

import numpy as np

from mss.clearing.algebra.copies import Copies, number
from mss.clearing.algebra.program import LinearExpressions, Program, flat, joined
from mss.clearing.algebra.template import Template, Values
from mss.clearing.compiled import kernel
from mss.market.arrays import Bools, Floats, Ints


class Group:
    """Where the copies of one block sit in the program. Every array begins with [member].

    The arrays are read-only, since the groups of later runs share them.
    """

    def __init__(self, copies: Copies, own: Floats, column: int, row: int) -> None:
        self.template, self.members = copies.template, copies.members
        self.origin = column, row
        """Its first column and its first row."""
        self._copies, self._own = copies, own
        self._shared = copies.placed.setdefault(self.origin, {})
        self._named: dict[str, LinearExpressions] = {}

    @property
    def first_column(self) -> Ints:
        return self.origin[0] + len(self.template.integer) * np.arange(self.members)

    @property
    def first_row(self) -> Ints:
        return self.origin[1] + len(self.template.row_slots) * np.arange(self.members)

    def columns(self, variable: str | None = None) -> Ints:
        """A variable's columns, or all of them."""
        if (key := ("columns", variable)) not in self._shared:
            template = self.template
            local = template.columns[variable] if variable else np.arange(len(template.integer))
            self._shared[key] = _frozen(np.add.outer(self.first_column, local))
        return self._shared[key]

    def rows(self, constraint: str | None = None) -> Ints:
        """A constraint's rows, or all of them."""
        if (key := ("rows", constraint)) not in self._shared:
            template = self.template
            local = template.rows[constraint] if constraint else np.arange(len(template.row_slots))
            self._shared[key] = _frozen(np.add.outer(self.first_row, local))
        return self._shared[key]

    def inlet(self, name: str) -> Ints:
        """The rows that hold an inlet."""
        if (key := ("inlet", name)) not in self._shared:
            self._shared[key] = _frozen(np.add.outer(self.first_row, self.template.inlets[name]))
        return self._shared[key]

    def __getitem__(self, name: str) -> LinearExpressions:
        """A variable or a named expression."""
        if name not in self._named:
            if name not in self._shared:
                self._shared[name] = self._steady_part(name)
            expressions, terms, slots = self._shared[name]
            if len(slots) and self.members:
                coefficient = expressions.coefficient.copy()
                coefficient.reshape(self.members, -1)[:, terms] = self._own[:, slots]
                expressions = LinearExpressions(expressions.column, _frozen(coefficient))
            self._named[name] = expressions
        return self._named[name]

    def _steady_part(self, name: str) -> tuple[LinearExpressions, Ints, Ints]:
        """The expressions, and which of a member's terms take which of its own slots instead."""
        if name in self.template.columns:
            local = self.template.columns[name][..., None]
            slots = np.zeros_like(local)
        else:
            local, slots = self.template.expressions[name]
        slots, own_count = self._copies.slots.new[slots], self._copies.slots.own_count
        column = np.add.outer(self.first_column, local)
        steady = self._copies.steady.take(np.maximum(slots - own_count, 0), axis=1)
        terms = np.flatnonzero(slots < own_count)
        return LinearExpressions(_frozen(column), _frozen(steady)), terms, slots.ravel()[terms]


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


class Assembly:
    """A column that it adds, and that can only be zero, gets no entries. Most of a fleet is off."""

    def __init__(self, onto: Program | None = None, *additions: Program) -> None:
        """With `onto`, it adds to that program, whose columns and rows keep their positions."""
        self._before = [] if onto is None else [onto, *additions]
        self._width = sum(len(each.cost) for each in self._before)
        self._height = sum(len(each.row_lower) for each in self._before)
        self._columns = self._rows = self._most_entries = 0
        self._blocks: list[tuple[Copies, Floats, tuple[int, int]]] = []
        self._connections: list[tuple[Ints, Ints, Floats, int]] = []

    def add(self, template: Template, members: int, values: Values) -> Group:
        return self.add_copies(Copies(template, members, {}, tuple(values)), values)

    def add_copies(self, copies: Copies, values: Values) -> Group:
        own, template = copies.own(values), copies.template
        group = Group(copies, own, self._width + self._columns, self._height + self._rows)
        if copies.members:
            self._blocks.append((copies, own, (self._columns, self._rows)))
            self._columns += copies.members * len(template.integer)
            self._rows += copies.members * len(template.row_slots)
            self._most_entries += copies.members * len(template.entry_row)
        return group

    def connect(self, inlet: Ints, expressions: LinearExpressions) -> None:
        """Add each expression, [item, interval], to the inlet at the same position."""
        column, coefficient = expressions.column, expressions.coefficient
        if column.size:
            if inlet.shape != column.shape[-1 - inlet.ndim : -1]:
                inlet = np.broadcast_to(inlet, column.shape[:-1])
            parts = flat(inlet), flat(column), flat(coefficient), column.shape[-1]
            self._connections.append(parts)
            self._most_entries += column.size

    def program(self) -> Program:
        return joined(*self._before, self.addition()) if self._before else self.addition()

    def addition(self) -> Program:
        """The new columns, rows and entries alone. The entries' positions are in the whole."""
        columns, integer = np.empty((3, self._columns)), np.empty(self._columns, dtype=bool)
        rows, value = np.empty((2, self._rows)), np.empty(self._most_entries)
        row, column = np.empty(len(value), dtype=np.int64), np.empty(len(value), dtype=np.int64)
        count = 0
        for copies, own, origin in self._blocks:
            template, slots = copies.template, copies.slots
            numbers = own, copies.steady, slots.of_columns, slots.of_rows, slots.of_entries
            layout = template.integer, template.entry_start, template.entry_row, *origin
            count = _write(*numbers, *layout, columns, integer, rows, row, column, value, count)
        if self._before:
            row[:count] += self._height
            column[:count] += self._width
        for parts in self._connections:
            count = _connect(*parts, columns, self._width, row, column, value, count)
        entries = row[:count], column[:count], value[:count]
        return Program(columns[0], columns[1], columns[2], integer, rows[0], rows[1], *entries)


@kernel
def _write(
    own: Floats,
    steady: Floats,
    column_slots: Ints,
    row_slots: Ints,
    entry_slot: Ints,
    is_integer: Bools,
    entry_start: Ints,
    entry_row: Ints,
    first_column: int,
    first_row: int,
    columns: Floats,
    integer: Bools,
    rows: Floats,
    row: Ints,
    column: Ints,
    value: Floats,
    count: int,
) -> int:
    """Write a group's columns and rows, and its entries after the first `count`. Count those."""
    for member in range(len(own)):
        top, left = first_row + member * len(row_slots), first_column + member * len(column_slots)
        for i in range(len(row_slots)):
            at, lower, upper = np.uint64(top + i), -np.inf, np.inf
            if number(own, steady, member, row_slots[i, 2]):
                lower = number(own, steady, member, row_slots[i, 0])
                upper = number(own, steady, member, row_slots[i, 1])
            rows[0, at], rows[1, at] = lower, upper
        for j in range(len(column_slots)):
            at = np.uint64(left + j)
            for k in range(3):
                columns[k, at] = number(own, steady, member, column_slots[j, k])
            integer[at] = is_integer[j]
            if columns[1, at] == 0 and columns[2, at] == 0:
                continue
            for entry in range(np.uint64(entry_start[j]), np.uint64(entry_start[j + 1])):
                its_row, new = np.uint64(top + entry_row[entry]), np.uint64(count)
                if rows[0, its_row] > -np.inf or rows[1, its_row] < np.inf:
                    row[new], column[new] = its_row, at
                    value[new] = number(own, steady, member, entry_slot[entry])
                    count += value[new] != 0
    return count


@kernel
def _connect(
    inlet: Ints,
    terms: Ints,
    coefficient: Floats,
    terms_each: int,
    columns: Floats,
    first_added: int,
    row: Ints,
    column: Ints,
    value: Floats,
    count: int,
) -> int:
    """Write the terms as entries after the first `count`. The inlet's rows repeat if need be."""
    at = 0
    for first in range(0, len(terms), terms_each):
        for k in range(first, first + terms_each):
            own = terms[k] - first_added
            if coefficient[k] != 0 and (own < 0 or columns[1, own] or columns[2, own]):
                row[count], column[count], value[count] = inlet[at], terms[k], coefficient[k]
                count += 1
        at = at + 1 if at + 1 < len(inlet) else 0
    return count
