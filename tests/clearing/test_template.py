"""A compiled template holds what Pyomo itself makes of the formulation."""

import numpy as np
import pyomo.core as pyo
import pytest

from mss.clearing.agents import COMMITTING, UNIT
from mss.clearing.algebra.assembly import Assembly
from mss.clearing.algebra.reading import _shape, read
from mss.clearing.algebra.template import AT_END, given
from mss.clearing.formulation import offline, reserves, storage, warm_starts
from mss.clearing.formulation.shape import Shape, block

FAMILIES = (*(each.declare for each in UNIT + COMMITTING), warm_starts.declare, offline.declare)
STORAGE = storage.declare_flows, reserves.declare_awards, storage.declare_reserve_limits
PRODUCTS = ("up", True), ("up", False), ("down", True)


def test_every_row_bound_and_cost_is_pyomos_own():
    rng = np.random.default_rng(0)
    shape = Shape(5, 2, PRODUCTS, memory=3, start_tiers=3, offline=(0, 1), trajectory=2)
    m = block(shape, *FAMILIES)
    compiled, members = read(m).cut(5), 3
    values = {
        parameter.name: rng.uniform(1, 9, (members, *_shape(parameter)))
        for parameter in m.component_objects(pyo.Param)
    }
    assembly = Assembly()
    group = assembly.add(compiled, members, values)
    program = assembly.program()
    x = rng.uniform(0, 1, len(program.cost))
    activity = program.activity(x)

    for member in range(members):
        for parameter in m.component_objects(pyo.Param):
            for index in parameter.index_set():
                parameter[index] = values[parameter.name][member][() if index is None else index]
        for variable in m.component_objects(pyo.Var):
            for index, at in zip(variable, group.columns(variable.name)[member].flat, strict=True):
                variable[index].set_value(x[at], skip_validation=True)
                assert (program.lower[at], program.upper[at]) == variable[index].bounds
        for rows in m.component_objects(pyo.Constraint):
            kept = [rows[4]] if rows.doc == AT_END else rows.values()
            for row, at in zip(kept, group.rows(rows.name)[member].flat, strict=True):
                slacks = activity[at] - program.row_lower[at], program.row_upper[at] - activity[at]
                assert slacks == pytest.approx((row.lslack(), row.uslack()))
        own = group.columns()[member]
        assert program.cost[own] @ x[own] == pytest.approx(pyo.value(m.cost))


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("families", [FAMILIES, STORAGE])
def test_a_template_cut_from_a_longer_one_is_as_if_built_for_its_length(families, count):
    shape = Shape(count, 2, PRODUCTS, memory=4, start_tiers=3, offline=(0, 1), trajectory=3)
    m, rng = block(shape, *families), np.random.default_rng(count)
    values = {
        parameter.name: rng.uniform(1, 9, (2, *_shape(parameter)))
        for parameter in m.component_objects(pyo.Param)
    }
    built = []
    for each in (m, block(shape._replace(intervals=7), *families)):
        assembly = Assembly()
        group = assembly.add(read(each).cut(count), 2, values)
        named = {e.name: vars(group[e.name]) for e in m.component_objects(pyo.Expression)}
        built.append((vars(assembly.program()), named))
    np.testing.assert_equal(*built)


def test_a_row_that_cannot_be_compiled_is_refused():
    m = pyo.ConcreteModel()
    m.x, m.size = pyo.Var(), given()
    m.row = pyo.Constraint(expr=m.x / m.size <= 1)
    with pytest.raises(AssertionError, match="can join parameters"):
        read(m)


def test_a_column_that_can_only_be_zero_has_no_entries():
    m = pyo.ConcreteModel()
    m.most = given()
    m.x, m.y = pyo.Var(bounds=(0, m.most)), pyo.Var(bounds=(0, 1))
    m.row = pyo.Constraint(expr=2 * m.x + 3 * m.y <= 1)
    assembly = Assembly()
    assembly.add(read(m), 2, {"most": [0, 5]})
    assert assembly.program().matrix().toarray().tolist() == [[0, 3, 0, 0], [0, 0, 2, 3]]
