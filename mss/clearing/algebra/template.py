"""Compile a Pyomo block once, then fill in its parameters for many members at a time.

Building a Pyomo model for every run would cost more than solving it. So the formulation describes
one unit (or bus, or line) with mutable parameters. Each coefficient and bound is then a polynomial
in those parameters, and one sparse product evaluates all of them for the whole fleet.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from math import inf, prod
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from mss.market.arrays import Bools, Floats, Ints

Block = Any
"""A Pyomo block; its components are attributes that no type checker can see."""

Values = Mapping[str, ArrayLike]
"""By parameter name, [member, *its index]. A constraint's name gives where it applies."""

_Polynomial = dict[tuple[int, ...], float]


def given(*index: Any) -> Any:
    """A parameter whose values arrive with each run."""
    return pyo.Param(*index, mutable=True, initialize=1.0)


def for_all(index: Any, row: Callable[..., Any]) -> Any:
    """A constraint with a row for each index, as in `for_all(m.T, lambda t: m.x[t] <= 1)`."""
    return pyo.Constraint(index, rule=lambda _, *at: row(*at))


def inlet(*index: Any) -> Any:
    """A stand-in for a sum over other blocks, which `Assembly.connect` supplies."""
    return pyo.Var(*index, doc="inlet")


def _shape(component: Any) -> tuple[int, ...]:
    if not component.is_indexed():
        return ()
    return tuple(len(axis) for axis in component.index_set().subsets())


def _number(components: list[Any], first: int = 0) -> tuple[dict[str, Ints], list[Any]]:
    """Consecutive positions for the components' entries, by name, and the entries in order."""
    positions: dict[str, Ints] = {}
    entries: list[Any] = []
    for component in components:
        shape = _shape(component)
        positions[component.name] = first + len(entries) + np.arange(prod(shape)).reshape(shape)
        entries += [component[index] for index in component.index_set()]
    return positions, entries


class _Place:
    """Where a component's entries are in a table of [entry, member]."""

    def __init__(self, positions: Ints) -> None:
        self._rows = slice(int(positions.flat[0]), int(positions.flat[-1]) + 1)
        self._shape, self._axes = (*positions.shape, -1), (positions.ndim, *range(positions.ndim))

    def fill(self, table: Floats | Bools, values: ArrayLike) -> None:
        table[self._rows].reshape(self._shape).transpose(self._axes)[...] = values


def _places(positions: dict[str, Ints]) -> dict[str, _Place]:
    return {name: _Place(at) for name, at in positions.items() if at.size}


class Template:
    """A block's structure. Its numbers are slots: rows of the array that `evaluate` returns."""

    def __init__(self, block: Block) -> None:
        def components(kind: type) -> list[Any]:
            return list(block.component_objects(kind))

        # Parameter 0 is the constant 1.
        positions, parameters = _number(components(pyo.Param), first=1)
        self._parameter_places = _places(positions)
        self._parameter_count = len(parameters) + 1
        self._parameter_at = {id(entry): at for at, entry in enumerate(parameters, start=1)}
        self._slot_at: dict[tuple[tuple[tuple[int, ...], float], ...], int] = {(): 0}

        inlets = [var for var in components(pyo.Var) if var.doc == "inlet"]
        self.columns, variables = _number([v for v in components(pyo.Var) if v.doc != "inlet"])
        self._column_at = {id(variable): at for at, variable in enumerate(variables)}
        self.integer: Bools = np.array([variable.is_integer() for variable in variables], bool)
        self.column_lower = self._slots([-inf if v.lower is None else v.lower for v in variables])
        self.column_upper = self._slots([inf if v.upper is None else v.upper for v in variables])

        self.rows, constraints = _number(components(pyo.Constraint))
        self._row_places = _places(self.rows)
        self._compile_rows(constraints, inlets)

        self.cost = np.zeros(len(variables), dtype=np.int64)
        self.expressions = {item.name: self._terms(item) for item in components(pyo.Expression)}
        for objective in components(pyo.Objective):
            columns, slots = self._linear(objective.expr)
            self.cost[columns] = slots
        self._tabulate()

    def evaluate(self, members: int, values: Values) -> tuple[Floats, Bools]:
        """[slot, member], and [row, member]: whether the row applies."""
        table = np.ones((self._parameter_count + len(self._factors), members))
        for name, place in self._parameter_places.items():
            place.fill(table, values[name])
        products = table[self._parameter_count :]
        for factor in self._factors.T:
            products *= table[factor]
        applies = np.ones((len(self.row_lower), members), dtype=bool)
        for name in self._row_places.keys() & values.keys():
            self._row_places[name].fill(applies, values[name])
        return self._weights @ table, applies

    def _compile_rows(self, constraints: list[Any], inlets: list[Any]) -> None:
        fed: dict[int, int] = {}
        entries: list[tuple[int, int, int]] = []
        lower, upper = [], []
        for row, constraint in enumerate(constraints):
            low, body, high = constraint.to_bounded_expression()
            linear = generate_standard_repn(body, compute_values=False, quadratic=False)
            lower.append(-inf if low is None else low - linear.constant)
            upper.append(inf if high is None else high - linear.constant)
            assert linear.is_linear(), f"{constraint.name} is not linear"
            for variable, coefficient in zip(linear.linear_vars, linear.linear_coefs, strict=True):
                if id(variable) in self._column_at:
                    entries.append((row, self._column_at[id(variable)], self._slot(coefficient)))
                else:
                    assert id(variable) not in fed, f"{variable.name} is in two rows"
                    assert coefficient == 1, f"{variable.name} must be added on the left"
                    fed[id(variable)] = row
        self.row_lower, self.row_upper = self._slots(lower), self._slots(upper)
        self.entry_row, self.entry_column, self.entry_slot = (
            np.array(entries, dtype=np.int64).reshape(-1, 3).T.copy()
        )
        self.inlets = {
            var.name: np.array([fed[id(entry)] for entry in var.values()]) for var in inlets
        }

    def _linear(self, expression: Any) -> tuple[list[int], Ints]:
        linear = generate_standard_repn(expression, compute_values=False, quadratic=False)
        assert linear.is_linear(), "an expression is not linear"
        assert not any(self._expand(linear.constant).values()), "an expression has a constant"
        columns = [self._column_at[id(variable)] for variable in linear.linear_vars]
        return columns, self._slots(linear.linear_coefs)

    def _terms(self, component: Any) -> tuple[Ints, Ints]:
        """Columns and slots, [*index, term], padded with slot 0, which is zero."""
        linear = [self._linear(component[index].expr) for index in component.index_set()]
        width = max((len(slots) for _, slots in linear), default=0)
        terms = np.zeros((2, len(linear), width), dtype=np.int64)
        for at, (columns, slots) in enumerate(linear):
            terms[:, at, : len(slots)] = columns, slots
        terms = terms.reshape(2, *_shape(component), width)
        return terms[0], terms[1]

    def _slot(self, expression: Any) -> int:
        """Most numbers recur, such as 1 and a unit's pmin, and share a slot."""
        terms = tuple(term for term in self._expand(expression).items() if term[1])
        return self._slot_at.setdefault(terms, len(self._slot_at))

    def _slots(self, expressions: Any) -> Ints:
        return np.array([self._slot(expression) for expression in expressions], dtype=np.int64)

    def _expand(self, node: Any) -> _Polynomial:
        """Coefficients by the parameters that they multiply."""
        if id(node) in self._parameter_at:
            return {(self._parameter_at[id(node)],): 1.0}
        if pyo.is_constant(node):
            return {(): pyo.value(node)}
        parts = [self._expand(argument) for argument in node.args]
        total: _Polynomial = defaultdict(float)
        if isinstance(node, NegationExpression):
            return {factors: -weight for factors, weight in parts[0].items()}
        if isinstance(node, ProductExpression):
            for left, left_weight in parts[0].items():
                for right, right_weight in parts[1].items():
                    total[tuple(sorted(left + right))] += left_weight * right_weight
            return total
        assert isinstance(node, SumExpression), f"only + - * can join parameters, not {node}"
        for part in parts:
            for factors, weight in part.items():
                total[factors] += weight
        return total

    def _tabulate(self) -> None:
        """Turn the polynomials into weights on a table of parameters and their products."""
        products: dict[tuple[int, ...], int] = {}
        slots, terms, weights = [], [], []
        for polynomial, slot in self._slot_at.items():
            for factors, weight in polynomial:
                slots.append(slot)
                weights.append(float(weight))
                if len(factors) > 1:
                    position = self._parameter_count + len(products)
                    terms.append(products.setdefault(factors, position))
                else:
                    terms.append(factors[0] if factors else 0)
        degree = max(map(len, products), default=0)
        self._factors = np.array(
            [(*factors, *[0] * (degree - len(factors))) for factors in products], dtype=np.int64
        ).reshape(len(products), degree)
        self.slot_count = len(self._slot_at)
        self._weights = sparse.csr_array(
            (weights, (slots, terms)),
            shape=(self.slot_count, self._parameter_count + len(products)),
        )
        del self._slot_at, self._parameter_at, self._column_at
