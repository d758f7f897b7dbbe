"""Add the formulation's blocks to a program, with the steady numbers that earlier runs found."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from mss.clearing.algebra.assembly import Assembly, Group
from mss.clearing.algebra.copies import Copies
from mss.clearing.algebra.program import Program
from mss.clearing.algebra.template import Values
from mss.clearing.conditions import Conditions
from mss.clearing.formulation.shape import Declare, Shape, template
from mss.clearing.window import Window


class EquationFamily(NamedTuple):
    """Some of a block's variables and rows, and where their parameters come from."""

    declare: Declare
    values: Callable[[Window], Values] | None = None
    steady_values: Callable[[Conditions], Values] | None = None


class Builder(Assembly):
    def __init__(self, window: Window, *before: Program) -> None:
        super().__init__(*before)
        self._window, self.shape = window, Shape(len(window.grid))

    def block(
        self, members: int, declare: Declare, values: Values, shape: Shape | None = None
    ) -> Group:
        """Of one family, all of whose values are the run's own."""
        return self._add(members, (EquationFamily(declare),), values, shape or self.shape)

    def families(self, members: int, families: Sequence[EquationFamily], shape: Shape) -> Group:
        values: dict[str, ArrayLike] = {}
        for family in families if members else ():
            if family.values:
                values |= family.values(self._window)
        return self._add(members, tuple(families), values, shape)

    def _add(
        self, members: int, families: tuple[EquationFamily, ...], values: Values, shape: Shape
    ) -> Group:
        conditions, own_names = self._window.conditions, tuple(values)
        if not (copies := conditions.remembered.get(key := (members, families, shape, own_names))):
            steady: dict[str, ArrayLike] = {}
            for family in families if members else ():
                if family.steady_values:
                    steady |= family.steady_values(conditions)
            compiled = template(shape, *(family.declare for family in families))
            copies = conditions.remembered[key] = Copies(compiled, members, steady, own_names)
        return self.add_copies(copies, values)
