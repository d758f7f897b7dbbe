"""Read a Pyomo block into a template."""

from collections.abc import Iterable
from math import inf, prod
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression

from mss.clearing.algebra.template import AT_END, INLET, TIME, Block, Template
from mss.market.arrays import Ints

_Term = tuple[int, tuple[int, ...], float]
"""A variable or `_CONSTANT`, the slots of the parameters that multiply it, and a weight."""
_Polynomial = dict[tuple[int, ...], float]
_CONSTANT = -1


def read(block: Block) -> Template:
    """It must be `cut` before use, if it has rows `at_end`."""

    def components(*kinds: type) -> list[Any]:
        return list(block.component_objects(kinds, descend_into=False))

    parameter_slots, parameters = _number(components(pyo.Param), first=1)
    rows, constraints = _number(components(pyo.Constraint))
    columns, variables = _number([each for each in components(pyo.Var) if each.doc != INLET])
    inlets, stand_ins = _number([each for each in components(pyo.Var) if each.doc == INLET])
    reader = _Reader(parameters, variables + stand_ins, 1 + len(parameters) + len(constraints))

    cost: dict[int, int] = {}
    for objective in components(pyo.Objective):
        cost |= reader.coefficients(objective.expr)
    column_slots = [
        (cost.get(at, reader.zero), reader.bound(each.lower, -inf), reader.bound(each.upper, inf))
        for at, each in enumerate(variables)
    ]
    bounds, found = [], []
    for row, constraint in enumerate(constraints):
        lower, upper, coefficients = reader.row(constraint)
        bounds.append((lower, upper))
        found += [(column, row, slot) for column, slot in coefficients.items()]
    entries = _table(found, 3)
    entries = entries[entries[:, 0].argsort(kind="stable")]
    entries, fed = np.split(entries, [entries[:, 0].searchsorted(len(variables))])
    assert (fed[:, 0] - len(variables)).tolist() == [*range(len(stand_ins))], "an inlet has one row"
    assert not fed[:, 2].any(), "an inlet must be added on the left"
    expressions = {each.local_name: _terms(each, reader) for each in components(pyo.Expression)}

    # Sorted, since Pyomo's order varies with a block's length, and a sum's last bit must not.
    terms = sorted(
        (at, sorted(factors), weight)
        for at, each in enumerate(reader.polynomials)
        for factors, weight in each
    )
    degree = max(len(factors) for _, factors, _ in terms) if terms else 0
    indexed = components(pyo.Param, pyo.Var, pyo.Constraint, pyo.Expression)
    return Template(
        axes={each.local_name: _axes(each) for each in indexed},
        parameters=parameter_slots,
        columns=columns,
        rows=rows,
        inlets={name: fed[at, 1] for name, at in inlets.items()},
        expressions=expressions,
        integer=np.array([each.is_integer() for each in variables], dtype=bool),
        column_slots=_table(column_slots, 3),
        row_slots=_table(bounds, 2),
        entry_column=entries[:, 0].copy(),
        entry_row=entries[:, 1].copy(),
        entry_slot=entries[:, 2].copy(),
        first_polynomial=reader.zero,
        slot_count=reader.zero + len(reader.polynomials),
        term_slot=reader.zero + np.array([at for at, _, _ in terms], dtype=np.int64),
        term_weight=np.array([weight for _, _, weight in terms], dtype=float),
        term_factors=_table([(*each, *[0] * (degree - len(each))) for _, each, _ in terms], degree),
    )


def _table(rows: list[Any], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(len(rows), width)


def _sets(component: Any) -> list[Any]:
    return list(component.index_set().subsets()) if component.is_indexed() else []


def _shape(component: Any) -> tuple[int, ...]:
    return tuple(map(len, _sets(component)))


def _axes(component: Any) -> tuple[str | None, ...]:
    if component.doc == AT_END:
        return (AT_END,)
    return tuple(TIME if each.doc == TIME else None for each in _sets(component))


def _number(components: list[Any], first: int = 0) -> tuple[dict[str, Ints], list[Any]]:
    """Consecutive positions for the components' entries, by name, and the entries in order."""
    positions: dict[str, Ints] = {}
    entries: list[Any] = []
    for component in components:
        shape, start = _shape(component), first + len(entries)
        entries += component.values()
        assert first + len(entries) == start + prod(shape), f"{component.name} skips an index"
        positions[component.local_name] = np.arange(start, first + len(entries)).reshape(shape)
    return positions, entries


def _terms(component: Any, reader: "_Reader") -> tuple[Ints, Ints]:
    linear = [sorted(reader.coefficients(entry).items()) for entry in component.values()]
    width = max(map(len, linear), default=0)
    padded = [terms + [(0, reader.zero)] * (width - len(terms)) for terms in linear]
    table = np.array(padded, dtype=np.int64).reshape(*_shape(component), width, 2)
    return table[..., 0].copy(), table[..., 1].copy()


class _Reader:
    """Multiplies out Pyomo's expressions, and gives each distinct polynomial a slot."""

    def __init__(self, parameters: list[Any], variables: list[Any], first_slot: int) -> None:
        self._known: dict[int, list[_Term]] = {}
        for slot, parameter in enumerate(parameters, start=1):
            self._known[id(parameter)] = [(_CONSTANT, (slot,), 1.0)]
        for column, variable in enumerate(variables):
            self._known[id(variable)] = [(column, (), 1.0)]
        self._first_slot = first_slot
        self.polynomials: dict[tuple[tuple[tuple[int, ...], float], ...], int] = {}
        """The terms of each, and its slot."""
        self.zero = self._slot({})

    def coefficients(self, expression: Any) -> dict[int, int]:
        """By column, the slot of its coefficient."""
        linear = _collected(self._expand(expression))
        assert not any(linear.pop(_CONSTANT, {}).values()), "an expression has a constant"
        return {column: self._slot(polynomial) for column, polynomial in linear.items()}

    def row(self, constraint: Any) -> tuple[int, int, dict[int, int]]:
        """The slots of its lower and upper bounds, and its coefficients."""
        low, body, high = constraint.to_bounded_expression()
        linear = _collected(self._expand(body))
        moved = [(_CONSTANT, factors, -w) for factors, w in linear.pop(_CONSTANT, {}).items()]
        slots = {column: self._slot(polynomial) for column, polynomial in linear.items()}
        return self.bound(low, -inf, moved), self.bound(high, inf, moved), slots

    def bound(self, expression: Any, otherwise: float, plus: Iterable[_Term] = ()) -> int:
        if expression is None:
            return self._slot({(): otherwise})
        terms = [term for term in (*self._expand(expression), *plus) if term[2]]
        return self._slot(_collected(terms)[_CONSTANT]) if terms else self.zero

    def _slot(self, polynomial: _Polynomial) -> int:
        """Most numbers recur, such as -1 and a unit's pmin, and share a slot."""
        terms = tuple(polynomial.items())
        if len(terms) == 1 and terms[0][1] == 1 and len(factors := terms[0][0]) < 2:
            return factors[0] if factors else 0
        return self.polynomials.setdefault(terms, self._first_slot + len(self.polynomials))

    def _expand(self, node: Any) -> list[_Term]:
        if (known := self._known.get(id(node))) is not None:
            return known
        if isinstance(node, ProductExpression):
            left, right = node.args
            return _product(self._expand(left), self._expand(right))
        if isinstance(node, SumExpression):
            return [term for part in node.args for term in self._expand(part)]
        if isinstance(node, int | float):
            return [(_CONSTANT, (), node)]
        if isinstance(node, NegationExpression):
            return [(column, factors, -w) for column, factors, w in self._expand(node.args[0])]
        if pyo.is_constant(node):
            return [(_CONSTANT, (), pyo.value(node))]
        assert node.is_named_expression_type(), f"only + - * can join parameters, not {node}"
        self._known[id(node)] = terms = self._expand(node.expr)
        return terms


def _product(left: list[_Term], right: list[_Term]) -> list[_Term]:
    terms = []
    for column, factors, weight in left:
        for other, more, by in right:
            assert _CONSTANT in (column, other), "an expression is not linear"
            terms.append((other if column == _CONSTANT else column, factors + more, weight * by))
    return terms


def _collected(terms: list[_Term]) -> dict[int, _Polynomial]:
    """By variable, with like terms added up."""
    linear: dict[int, _Polynomial] = {}
    for column, factors, weight in terms:
        if (polynomial := linear.get(column)) is None:
            linear[column] = {factors: weight}
        else:
            polynomial[factors] = polynomial.get(factors, 0.0) + weight
    return linear
