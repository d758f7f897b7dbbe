"""A linear or mixed-integer program as arrays, and linear expressions over its columns."""

from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mss.clearing.compiled import kernel
from mss.market.arrays import Bools, Floats, Ints


def flat(array: np.ndarray) -> np.ndarray:
    """In one line and read-only, so that a kernel is compiled for only one kind of array."""
    line = array.ravel()
    line.setflags(write=False)
    return line


@kernel
def _sum_terms(column: Ints, coefficient: Floats, x: Floats, sums: Floats) -> None:
    terms = len(column) // len(sums)
    for at in range(len(sums)):
        total = 0.0
        for k in range(at * terms, (at + 1) * terms):
            if coefficient[k] != 0:
                if column[k] >= len(x):
                    raise IndexError("x lacks a column")
                total += coefficient[k] * x[column[k]]
        sums[at] = total


@dataclass(frozen=True, eq=False)
class LinearExpressions:
    """An array of linear expressions. The last axis of both fields runs over the terms."""

    column: Ints
    coefficient: Floats

    @classmethod
    def of(cls, columns: Ints) -> Self:
        return cls(columns[..., None], np.ones((*columns.shape, 1)))

    def value(self, x: Floats) -> Floats:
        sums = np.zeros(self.column.shape[:-1])
        if self.column.size:
            assert self.coefficient.size == self.column.size
            _sum_terms(flat(self.column), flat(self.coefficient), flat(x), sums.ravel())
        return sums

    def range(self, program: "Program") -> tuple[Floats, Floats]:
        """The least and the most that each can be within the program's bounds."""
        used = self.coefficient != 0
        ends = [
            self.coefficient * np.where(used, bound[self.column], 0)
            for bound in (program.lower, program.upper)
        ]
        return np.minimum(*ends).sum(axis=-1), np.maximum(*ends).sum(axis=-1)

    def __getitem__(self, index: Any) -> "LinearExpressions":
        return LinearExpressions(self.column[index], self.coefficient[index])

    def __mul__(self, factor: ArrayLike) -> "LinearExpressions":
        return LinearExpressions(self.column, self.coefficient * np.asarray(factor)[..., None])

    def __add__(self, other: "LinearExpressions") -> "LinearExpressions":
        return LinearExpressions(
            np.concatenate([self.column, other.column], axis=-1),
            np.concatenate([self.coefficient, other.coefficient], axis=-1),
        )

    def __sub__(self, other: "LinearExpressions") -> "LinearExpressions":
        return self + other * -1.0

    def entries(self, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """Matrix entries that put each expression in the given row."""
        coefficient = self.coefficient.ravel()
        used = np.flatnonzero(coefficient != 0)
        row = rows.ravel()[used // max(self.column.shape[-1], 1)]
        return row, self.column.ravel()[used], coefficient[used]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost @ x + offset, with x and the rows of the matrix within their bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    row_lower: Floats
    row_upper: Floats
    entry_row: Ints
    entry_column: Ints
    entry_value: Floats
    offset: float = 0.0

    @classmethod
    def of(
        cls,
        matrix: sparse.sparray,
        cost: Floats,
        bounds: tuple[Floats, Floats],
        row_bounds: tuple[Floats, Floats],
        integer: Bools,
    ) -> Self:
        entries = sparse.coo_array(matrix)
        row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
        return cls(cost, *bounds, integer, *row_bounds, row, column, entries.data)

    def matrix(self) -> sparse.csc_array:
        entries = self.entry_value, (self.entry_row, self.entry_column)
        return sparse.csc_array(entries, shape=(len(self.row_lower), len(self.cost)))

    @property
    def live_rows(self) -> Bools:
        """Those with a bound. `without_rows` leaves the others in place."""
        return np.isfinite(self.row_lower) | np.isfinite(self.row_upper)

    def objective(self, x: Floats) -> float:
        return float((self.cost * x).sum() + self.offset)

    def activity(self, x: Floats) -> Floats:
        terms = self.entry_value * x[self.entry_column]
        return np.bincount(self.entry_row, terms, minlength=len(self.row_lower)).astype(float)

    def net_cost(self, row_dual: Floats) -> Floats:
        """[column]: its cost, less what its entries are worth at these duals."""
        paid = self.entry_value * row_dual[self.entry_row]
        return self.cost - np.bincount(self.entry_column, paid, len(self.cost))

    def with_bounds_of(self, other: "Program") -> "Program":
        """For one with the same rows and first columns. Any further columns are held at zero."""
        zero = np.zeros(len(self.cost) - len(other.cost))
        return replace(
            self,
            cost=np.append(other.cost, zero),
            lower=np.append(other.lower, zero),
            upper=np.append(other.upper, zero),
            row_lower=other.row_lower,
            row_upper=other.row_upper,
            offset=other.offset,
        )

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def fixed(self, columns: Ints | Bools, values: ArrayLike) -> "Program":
        return self.bounded(columns, values, values)

    def bounded(
        self, columns: Ints | Bools, lower: ArrayLike, upper: ArrayLike | None = None
    ) -> "Program":
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns] = lower
        if upper is not None:
            new_upper[columns] = upper
        return replace(self, lower=new_lower, upper=new_upper)

    def without_rows(self, rows: Ints | Bools) -> "Program":
        """Other rows keep their positions."""
        row_lower, row_upper = self.row_lower.copy(), self.row_upper.copy()
        row_lower[rows], row_upper[rows] = -np.inf, np.inf
        return replace(self, row_lower=row_lower, row_upper=row_upper)

    def with_rows(
        self, expressions: LinearExpressions, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> "Program":
        """One more row for each expression in a flat array of them."""
        count = len(expressions.column)
        row, column, value = expressions.entries(len(self.row_lower) + np.arange(count))
        return replace(
            self,
            row_lower=np.append(self.row_lower, np.full(count, lower)),
            row_upper=np.append(self.row_upper, np.full(count, upper)),
            entry_row=np.append(self.entry_row, row),
            entry_column=np.append(self.entry_column, column),
            entry_value=np.append(self.entry_value, value),
        )

    def with_slacks(self, rows: Ints, sign: ArrayLike, cost: ArrayLike) -> "Program":
        """One more non-negative column in each of the rows."""
        count = len(rows)
        return replace(
            self,
            cost=np.append(self.cost, np.full(count, cost)),
            lower=np.append(self.lower, np.zeros(count)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.append(self.integer, np.zeros(count, dtype=bool)),
            entry_row=np.append(self.entry_row, rows),
            entry_column=np.append(self.entry_column, len(self.cost) + np.arange(count)),
            entry_value=np.append(self.entry_value, np.full(count, sign)),
        )

    def part(self, columns: Bools, rows: Bools) -> "Program":
        """The chosen columns and rows alone, as if the other columns were zero."""
        kept = np.flatnonzero(columns[self.entry_column] & rows[self.entry_row])
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.row_lower[rows],
            self.row_upper[rows],
            (np.cumsum(rows) - 1)[self.entry_row[kept]],
            (np.cumsum(columns) - 1)[self.entry_column[kept]],
            self.entry_value[kept],
        )


def joined(program: Program, *additions: Program) -> Program:
    """With further columns, rows and entries, as `Assembly.addition` gives them."""
    arrays = zip(*map(_arrays, (program, *additions)), strict=True)
    return Program(*map(np.concatenate, arrays), offset=program.offset)  # type: ignore[misc, arg-type]


_arrays = attrgetter(*(each.name for each in fields(Program) if each.name != "offset"))
