"""Compile a Pyomo block once, so that its numbers can be filled in for many members at a time.

Building a Pyomo model for every run would cost more than solving it. So the formulation describes
one unit (or bus, or line) with mutable parameters. Each coefficient and bound is then a polynomial
in those parameters, which `copies` evaluates for the whole fleet.
"""

from collections.abc import Callable, Iterable, Mapping
from math import inf, prod
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike, NDArray
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression

from mss.market.arrays import Bools, Ints

Block = Any
"""A Pyomo block; its components are attributes that no type checker can see."""

Values = Mapping[str, ArrayLike]
"""By parameter name, [member, *its index]. A constraint's name gives where it applies."""

Indices = NDArray[np.uint32]
"""Unsigned, so that a kernel need not allow for counting from the end."""

_Term = tuple[int, tuple[int, ...], float]
"""A variable or `_CONSTANT`, the slots of the parameters that multiply it, and a weight."""
_Polynomial = dict[tuple[int, ...], float]
_CONSTANT = -1


def given(*index: Any) -> Any:
    """A parameter whose values arrive with each run."""
    return pyo.Param(*index, mutable=True, initialize=1.0, within=pyo.Any)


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
        shape, start = _shape(component), first + len(entries)
        entries += component.values()
        assert first + len(entries) == start + prod(shape), f"{component.name} skips an index"
        positions[component.local_name] = np.arange(start, first + len(entries)).reshape(shape)
    return positions, entries


def _indices(numbers: ArrayLike) -> Indices:
    return np.array(numbers, dtype=np.uint32)


class Template:
    """A block's structure. Each of its numbers is a *slot*: a column of a table of [member, slot].

    Slot 0 is the constant 1. Then come the parameters, a mask for each row, and the polynomials.
    """

    def __init__(self, block: Block) -> None:
        def components(kind: type) -> list[Any]:
            return list(block.component_objects(kind, descend_into=False))

        self.parameters, parameters = _number(components(pyo.Param), first=1)
        """By name, the slots of each."""
        self.rows, constraints = _number(components(pyo.Constraint))
        first_mask = 1 + len(parameters)
        self.masks = {name: first_mask + rows for name, rows in self.rows.items()}
        self.first_polynomial = first_mask + len(constraints)
        self.columns, variables = _number([v for v in components(pyo.Var) if v.doc != "inlet"])
        self.integer: Bools = np.array([variable.is_integer() for variable in variables], bool)
        inlets, fed = _number([v for v in components(pyo.Var) if v.doc == "inlet"])
        reader = _Reader(parameters, variables + fed, self.first_polynomial)

        cost: dict[int, int] = {}
        for objective in components(pyo.Objective):
            cost |= reader.coefficients(objective.expr)
        self.column_slots = _indices(
            [
                (cost.get(at, reader.zero), reader.bound(v.lower, -inf), reader.bound(v.upper, inf))
                for at, v in enumerate(variables)
            ]
        ).reshape(-1, 3)
        """[column]: its cost, and its lower and upper bounds."""

        bounds, entries = [], []
        for row, constraint in enumerate(constraints):
            lower, upper, coefficients = reader.row(constraint)
            bounds.append((lower, upper, first_mask + row))
            entries += [(column, row, slot) for column, slot in coefficients.items()]
        self.row_slots = _indices(bounds).reshape(-1, 3)
        """[row]: its lower and upper bounds, and its mask."""
        table = _indices(entries).reshape(-1, 3)
        table = table[table[:, 0].argsort(kind="stable")]
        self.entry_start = _indices(table[:, 0].searchsorted(np.arange(len(variables) + 1)))
        own, of_inlets = np.split(table, self.entry_start[-1:])
        self.entries = own[:, 1:].copy()
        """[entry]: its row and its slot. Those of a column begin at `entry_start`."""
        each_once = of_inlets[:, 0].tolist() == [len(variables) + at for at in range(len(fed))]
        assert each_once, "an inlet must be in one row"
        assert not of_inlets[:, 2].any(), "an inlet must be added on the left"
        self.inlets = {name: of_inlets[at, 1].astype(np.int64) for name, at in inlets.items()}

        self.expressions = {e.local_name: _terms(e, reader) for e in components(pyo.Expression)}
        """Columns and slots, [*index, term], padded with zeros."""
        self._tabulate(reader.polynomials())

    def _tabulate(self, polynomials: list[_Polynomial]) -> None:
        """Each polynomial's terms begin at `term_start`. A term is a weight times its factors."""
        self.slot_count = self.first_polynomial + len(polynomials)
        self.term_start = _indices(np.cumsum([0, *map(len, polynomials)]))
        self.term_weight = np.array([w for each in polynomials for w in each.values()], float)
        factors = [term for each in polynomials for term in each]
        degree = max(map(len, factors), default=0)
        padded = [term + (0,) * (degree - len(term)) for term in factors]
        self.term_factors = _indices(padded).reshape(len(factors), degree)


def _terms(component: Any, reader: "_Reader") -> tuple[Ints, Ints]:
    linear = [list(reader.coefficients(entry).items()) for entry in component.values()]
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
        self._slots: dict[tuple[tuple[tuple[int, ...], float], ...], int] = {}
        self.zero = self._slot({})

    def polynomials(self) -> list[_Polynomial]:
        return [dict(terms) for terms in self._slots]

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
        return self._slots.setdefault(terms, self._first_slot + len(self._slots))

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
