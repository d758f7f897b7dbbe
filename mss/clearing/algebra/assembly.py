"""Stack copies of compiled blocks into one program, and connect them."""

from dataclasses import dataclass, field

import numpy as np

from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.algebra.template import Template, Values
from mss.market.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Group:
    """Where the copies of one block sit in the program. Every array begins with [member]."""

    template: Template
    first_column: Ints
    first_row: Ints
    slots: Floats
    """[slot, member], as the template worked them out."""
    _named: dict[str, LinearExpressions] = field(default_factory=dict)

    def columns(self, variable: str | None = None) -> Ints:
        """A variable's columns, or all of them."""
        template = self.template
        local = template.columns[variable] if variable else np.arange(len(template.integer))
        return np.add.outer(self.first_column, local)

    def rows(self, constraint: str | None = None) -> Ints:
        """A constraint's rows, or all of them."""
        template = self.template
        local = template.rows[constraint] if constraint else np.arange(len(template.row_lower))
        return np.add.outer(self.first_row, local)

    def inlet(self, name: str) -> Ints:
        """The rows that hold an inlet."""
        return np.add.outer(self.first_row, self.template.inlets[name])

    def __getitem__(self, name: str) -> LinearExpressions:
        """A variable or a named expression."""
        if name not in self._named:
            self._named[name] = self._expressions(name)
        return self._named[name]

    def _expressions(self, name: str) -> LinearExpressions:
        if name in self.template.columns:
            return LinearExpressions.of(self.columns(name))
        local, slots = self.template.expressions[name]
        coefficients = self.slots[slots].transpose(slots.ndim, *range(slots.ndim))
        return LinearExpressions(np.add.outer(self.first_column, local), coefficients.copy())


class Assembly:
    def __init__(self, onto: Program | None = None) -> None:
        """With `onto`, it adds to that program, whose columns and rows keep their positions."""
        self._columns = self._rows = 0
        self._vectors: list[tuple[np.ndarray, ...]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        if onto is not None:
            self._columns, self._rows = len(onto.cost), len(onto.row_lower)
            columns = onto.cost, onto.lower, onto.upper, onto.integer
            self._vectors.append((*columns, onto.row_lower, onto.row_upper))
            self._entries.append((onto.entry_row, onto.entry_column, onto.entry_value))

    def add(self, template: Template, members: int, values: Values) -> Group:
        if not members:
            none = np.zeros(0, dtype=np.int64)
            return Group(template, none, none, np.zeros((template.slot_count, 0)))
        slots, applies = template.evaluate(members, values)
        first_column = self._columns + len(template.integer) * np.arange(members)
        first_row = self._rows + len(template.row_lower) * np.arange(members)
        self._columns += len(template.integer) * members
        self._rows += applies.size
        vectors = (
            slots[template.cost],
            slots[template.column_lower],
            slots[template.column_upper],
            template.integer.repeat(members).reshape(-1, members),
            np.where(applies, slots[template.row_lower], -np.inf),
            np.where(applies, slots[template.row_upper], np.inf),
        )
        self._vectors.append(tuple(vector.T.ravel() for vector in vectors))
        if len(template.entry_slot):
            nonzero = slots != 0
            # Most of a fleet is off, and a column that can only be zero needs no entries.
            used = nonzero[template.column_lower] | nonzero[template.column_upper]
            used = used[template.entry_column] & nonzero[template.entry_slot]
            cell = np.flatnonzero(used & applies[template.entry_row])
            entry = cell // members
            member = cell - entry * members
            row = first_row[member] + template.entry_row[entry]
            column = first_column[member] + template.entry_column[entry]
            value = slots.ravel()[(template.entry_slot * members)[entry] + member]
            self._entries.append((row, column, value))
        return Group(template, first_column, first_row, slots)

    def connect(self, inlet: Ints, expressions: LinearExpressions) -> None:
        """Add each expression, [item, interval], to the inlet at the same position."""
        if expressions.column.size:
            rows = np.broadcast_to(inlet, expressions.column.shape[:-1])
            self._entries.append(expressions.entries(rows))

    def program(self) -> Program:
        vectors = [np.concatenate(parts) for parts in zip(*self._vectors, strict=True)]
        entries = [np.concatenate(parts) for parts in zip(*self._entries, strict=True)]
        return Program(*vectors, *entries)  # type: ignore[arg-type]
