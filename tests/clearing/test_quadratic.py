"""The active-set method, against the conditions of an optimum as a second solver checks them."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from mss.clearing.algebra.program import Program
from mss.clearing.simplex.quadratic import Descent, Squares
from mss.clearing.simplex.sparse import Packed
from mss.clearing.solvers import load
from mss.market.settings import SolverSettings


def squares_of(blocks, sums):
    """Each block's columns are followed by the same sums of them."""
    count, width = sums.shape
    steps = np.zeros((width + count,) * 2)
    steps[width:, :width] = sums
    steps = sparse.csc_array(steps)
    multiples = Packed(steps.indptr.astype(np.uint32), steps.indices.astype(np.uint32), steps.data)
    columns = np.arange(blocks * width).reshape(blocks, width)
    return Squares(multiples, np.zeros(blocks, int), columns, np.zeros((blocks, width + count)))


@pytest.mark.parametrize("solver", ["builtin", "highs"])
@pytest.mark.parametrize("seed", range(20))
def test_no_feasible_point_is_cheaper_at_the_gradient_where_it_ends(seed, solver):
    """For a convex objective that proves the optimum. Whole numbers make for degenerate bases."""
    draw = np.random.default_rng(seed)
    blocks, rows = (60, 10) if seed == 0 else (3, draw.integers(2, 12))
    width, sums = 4 * blocks + 5, draw.integers(-2, 3, (3, 4)).astype(float)
    matrix = draw.integers(-2, 3, (rows, width)) * (draw.random((rows, width)) < 0.4) * 1.0
    upper, inside = np.full(width, 4.0), draw.integers(0, 5, width) * 1.0
    row_upper = matrix @ inside + draw.integers(0, 3, rows)
    row_lower = row_upper - draw.choice([2, 5], rows)
    cost, bounds = draw.integers(-5, 6, width) * 1.0, ((0 * upper, upper), (row_lower, row_upper))
    program = Program.of(sparse.csr_array(matrix), cost, *bounds, np.zeros(width, bool))
    linear = load(program, SolverSettings(name=solver))
    descent = Descent(program, linear.solve().x, linear.basis(), squares_of(blocks, sums))
    descent.weigh(weight := draw.choice([0, 0.1, 5, 5], (blocks, 3)))

    assert descent.run(np.append(inside, np.zeros(rows)))
    x, gradient = descent.variables.x[:width], cost.copy()
    gradient[:-5] += ((x - inside)[:-5].reshape(blocks, 4) @ sums.T * weight @ sums).ravel()
    limits = np.vstack([matrix, -matrix]), np.append(row_upper, -row_lower)
    assert (limits[0] @ x <= limits[1] + 1e-7).all()
    assert (abs(x - 2) <= 2 + 1e-7).all()
    assert gradient @ x == pytest.approx(linprog(gradient, *limits, bounds=(0, 4)).fun, abs=1e-6)
