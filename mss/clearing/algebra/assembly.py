"""Stack copies of compiled blocks into one program, and connect them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.algebra.template import Template, Values
from mss.market.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Group:
    """Where the copies of one block sit in the program. Every array begins with [member]."""

    template: Template
    first_column: Ints
    first_row: Ints
    coefficients: dict[str, Floats]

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
        if name in self.template.columns:
            return LinearExpressions.of(self.columns(name))
        local, _ = self.template.expressions[name]
        return LinearExpressions(np.add.outer(self.first_column, local), self.coefficients[name])


class Assembly:
    def __init__(self, onto: Program | None = None) -> None:
        """`onto` comes first, and keeps its columns and rows."""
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
            named = {
                name: np.zeros((0, *at.shape)) for name, (_, at) in template.expressions.items()
            }
            return Group(template, none, none, named)
        slots, applies = template.evaluate(members, values)
        first_column = self._columns + len(template.integer) * np.arange(members)
        first_row = self._rows + len(template.row_lower) * np.arange(members)
        self._columns += len(template.integer) * members
        self._rows += applies.size
        self._vectors.append(
            (
                slots[template.cost].T.ravel(),
                slots[template.column_lower].T.ravel(),
                slots[template.column_upper].T.ravel(),
                np.tile(template.integer, members),
                np.where(applies, slots[template.row_lower].T, -np.inf).ravel(),
                np.where(applies, slots[template.row_upper].T, np.inf).ravel(),
            )
        )
        coefficients = slots[template.entry_slot]
        used = np.flatnonzero((coefficients != 0) & applies.T[template.entry_row])
        entry, member = np.divmod(used, members)
        self._entries.append(
            (
                first_row[member] + template.entry_row[entry],
                first_column[member] + template.entry_column[entry],
                coefficients.ravel()[used],
            )
        )
        named = {
            name: slots[at].transpose(at.ndim, *range(at.ndim))
            for name, (_, at) in template.expressions.items()
        }
        return Group(template, first_column, first_row, named)

    def connect(
        self, inlet: Ints, expressions: LinearExpressions, weight: ArrayLike | None = None
    ) -> None:
        """Add each expression, [item, interval], to the inlet at the same position."""
        if not expressions.column.size:
            return
        if weight is not None:
            expressions = expressions * np.asarray(weight)[..., None]
        self._entries.append(
            expressions.entries(np.broadcast_to(inlet, expressions.column.shape[:-1]))
        )

    def program(self) -> Program:
        vectors = [np.concatenate(parts) for parts in zip(*self._vectors, strict=True)]
        entries = [np.concatenate(parts) for parts in zip(*self._entries, strict=True)]
        return Program(*vectors, *entries)  # type: ignore[arg-type]
