"""What a block's structure depends on. Runs of one shape share a compiled template."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from mss.clearing.algebra.template import Block, Template


class Shape(NamedTuple):
    intervals: int
    offer_steps: int = 0
    products: tuple[tuple[str, bool], ...] = ()
    """Each reserve's direction, and whether it uses ramp."""
    curve_steps: int = 0
    memory: int = 0
    """How many intervals minimum times and start costs look back, the present one included."""
    start_tiers: int = 0
    offline: tuple[int, ...] = ()
    """The products that a unit may hold while it is off."""
    trajectory: int = 0
    """How many intervals the longest climb or descent touches."""


Declare = Callable[[Block, Shape], None]


def block(shape: Shape, *families: Declare) -> Block:
    """A block of these families. Each may append to `m.costs`, which are dollars."""
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, shape.intervals - 1)
    m.costs = []
    for declare in families:
        declare(m, shape)
    m.cost = pyo.Objective(expr=sum(m.costs))
    return m


@lru_cache(maxsize=1024)
def template(shape: Shape, *families: Declare) -> Template:
    with PauseGC():
        return Template(block(shape, *families))
