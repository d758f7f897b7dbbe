"""Replace part of a program by the convex hull of some of its integer choices (Balas, 1985)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mss.clearing.algebra.presolve import presolve
from mss.clearing.algebra.program import Program
from mss.market.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Subprogram:
    """Non-negative columns that only shared rows tie to the rest of a program."""

    columns: Ints
    rows: Ints
    status: Ints
    """The integer columns that decide the others."""

    def is_fractional(self, x: Floats) -> bool:
        return bool((np.abs(x[self.status] - x[self.status].round()) > 1e-7).any())

    @classmethod
    def joined(cls, members: Sequence["Subprogram"]) -> "Subprogram":
        parts = zip(*((m.columns, m.rows, m.status) for m in members), strict=True)
        return cls(*map(np.concatenate, parts))

    @classmethod
    def rest(cls, program: Program, members: Sequence["Subprogram"]) -> "Subprogram":
        """The columns and rows that belong to none of them."""
        columns, rows = np.ones(len(program.cost), bool), np.ones(len(program.row_lower), bool)
        for member in members:
            columns[member.columns] = rows[member.rows] = False
        return cls(np.flatnonzero(columns), np.flatnonzero(rows), np.zeros(0, dtype=np.int64))


def apart(program: Program, members: Sequence[Subprogram]) -> Iterator[Program]:
    """Each member's own columns and rows."""
    if not members:
        return
    matrix = program.matrix()
    for member in members:
        columns, rows = member.columns, member.rows
        yield Program.of(
            matrix[:, columns][rows],
            program.cost[columns],
            (program.lower[columns], program.upper[columns]),
            (program.row_lower[rows], program.row_upper[rows]),
            program.integer[columns],
        )


def with_hulls(
    program: Program, choices: Sequence[tuple[Subprogram, Sequence[tuple[bool, ...]]]]
) -> Program:
    """Each member becomes a weighted mix of copies, one per choice of its status columns.

    The original columns stay, at zero, so that all others keep their positions.
    """
    if not choices:
        return program
    matrix = program.matrix()
    shared, own, costs, row_lower, row_upper = [], [], [], [], []
    members = [member for member, _ in choices]
    for (member, patterns), alone in zip(choices, apart(program, members), strict=True):
        links = matrix[:, member.columns]
        copies, weights = [], []
        for pattern in patterns:
            copy = presolve(alone.fixed(member.status - member.columns[0], pattern))
            # The copy's free columns, then its weight, which stands for all the fixed ones.
            shared += [links[:, copy.columns], sparse.csc_array((links @ copy.decided)[:, None])]
            costs += [copy.program.cost, np.array([copy.program.offset])]
            weights += [np.zeros(len(copy.columns)), np.ones(1)]
            copies.append(_scaled_rows(copy.program))
        scaled = sparse.block_diag(copies)
        own.append(sparse.vstack([scaled, sparse.coo_array(np.concatenate(weights)[None])]))
        row_lower += [np.full(scaled.shape[0], -np.inf), [1.0]]
        row_upper += [np.zeros(scaled.shape[0]), [1.0]]
    replaced = Subprogram.joined(members)
    program = program.fixed(replaced.columns, 0).without_rows(replaced.rows)
    whole = sparse.block_array([[matrix, sparse.hstack(shared)], [None, sparse.block_diag(own)]])
    added = sum(map(len, costs))
    row_bounds = (
        np.concatenate([program.row_lower, *row_lower]),
        np.concatenate([program.row_upper, *row_upper]),
    )
    extended = Program.of(
        whole,
        np.concatenate([program.cost, *costs]),
        (np.append(program.lower, np.zeros(added)), np.append(program.upper, [np.inf] * added)),
        row_bounds,
        np.append(program.integer, np.zeros(added, dtype=bool)),
    )
    return replace(extended, offset=program.offset)


def _scaled_rows(program: Program) -> sparse.coo_array:
    """Every row and bound as `terms - bound * weight <= 0`, with the weight in the last column."""
    terms = sparse.vstack([program.matrix(), sparse.eye_array(len(program.cost))], format="csr")
    low = np.append(program.row_lower, np.where(program.lower > 0, program.lower, -np.inf))
    bound = np.concatenate([program.row_upper, program.upper, -low])
    finite = np.isfinite(bound)
    both_ways = sparse.vstack([terms, -terms], format="csr")[finite]
    return sparse.hstack([both_ways, sparse.coo_array(-bound[finite, None])], format="coo")
