"""What a block's structure depends on. Runs of one shape share a template."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from mss.clearing.algebra.reading import read
from mss.clearing.algebra.template import Block, Template, intervals

_ROUNDED_TO = 6
"""A block is built for a multiple of this many intervals, so that it serves more windows."""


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
    m.T = intervals(shape.intervals)
    m.costs = []
    for declare in families:
        declare(m, shape)
    m.cost = pyo.Objective(expr=sum(m.costs))
    return m


@lru_cache(maxsize=1024)
def template(shape: Shape, *families: Declare) -> Template:
    """Cut from the longest so far. Pyomo takes far longer to build one of each length."""
    known = _by_length(shape._replace(intervals=0), families)
    if shape.intervals > max(known, default=0):
        longer = shape._replace(intervals=shape.intervals + -shape.intervals % _ROUNDED_TO)
        with PauseGC():
            known[longer.intervals] = read(block(longer, *families))
    return known[max(known)].cut(shape.intervals)


@lru_cache(maxsize=256)
def _by_length(shape: Shape, families: tuple[Declare, ...]) -> dict[int, Template]:
    return {}
