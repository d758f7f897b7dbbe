"""Which rows of a per-agent array belong to a kind of agent, or to the agents with a trait."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.resources import Agent, Trait

Selection = slice | Ints
"""An index of rows. It is a slice where they adjoin, because NumPy then copies nothing."""


class AgentRows:
    """`mw[rows["unit"]]` selects a kind, and `mw[rows.having("owes_uplift")]` a trait.

    A kind's agents adjoin, in order of name. Nothing else may be assumed of the order.
    """

    def __init__(self, by_kind: Mapping[type[Agent], Sequence[Agent]]) -> None:
        self._by_kind = by_kind
        self.agents = tuple(agent for agents in by_kind.values() for agent in agents)
        self.operator = len(self.agents)
        """The operator's number in the ledger, and its row in an array that has one for it."""
        self._slices, start = {}, 0
        for record, agents in by_kind.items():
            self._slices[record.kind] = slice(start, start := start + len(agents))
        self._masks: dict[Trait, Bools] = {}
        self._selections: dict[Trait, Selection] = {}
        self._subsets: dict[Trait, AgentRows] = {}

    def __len__(self) -> int:
        return len(self.agents)

    def __getitem__(self, kind: str) -> slice:
        return self._slices[kind]

    @property
    def kinds(self) -> list[str]:
        """Those that have agents."""
        return [record.kind for record, agents in self._by_kind.items() if agents]

    def having(self, trait: Trait) -> Selection:
        if trait not in self._selections:
            self._selections[trait] = selection_of(np.flatnonzero(self.mask(trait)))
        return self._selections[trait]

    def mask(self, trait: Trait) -> Bools:
        """[agent], read-only."""
        if trait not in self._masks:
            self._masks[trait] = np.array([trait in each.traits for each in self.agents], bool)
            self._masks[trait].flags.writeable = False
        return self._masks[trait]

    def of_kind(self, kind: str) -> Bools:
        """[agent]"""
        return self.spread(self[kind], np.ones(1)) > 0

    def among(self, trait: Trait) -> "AgentRows":
        """The rows of an array that has one only for each agent with this trait."""
        if trait not in self._subsets:
            self._subsets[trait] = AgentRows(
                {kind: own if trait in kind.traits else () for kind, own in self._by_kind.items()}
            )
        return self._subsets[trait]

    @property
    def providers(self) -> "AgentRows":
        """The rows of a [provider, ...] array: the agents that can hold reserve."""
        return self.among("holds_reserve")

    def numbers(self, selection: Selection) -> Ints:
        """The selected agents' positions, by which the ledger and the store know them."""
        return np.arange(len(self))[selection]

    def spread(self, selection: Selection, values: Floats, otherwise: float = 0.0) -> Floats:
        """[agent, ...], from a row for each selected agent."""
        whole = np.full((len(self), *values.shape[1:]), otherwise)
        whole[selection] = values
        return whole

    def stack(self, by_kind: Mapping[str, Floats]) -> Floats:
        """[agent, ...], from an array for each kind that has agents."""
        return np.concatenate([by_kind[kind] for kind in self.kinds or by_kind])

    @cached_property
    def sign(self) -> Floats:
        """[agent, 1]: 1 where `available_mw` is supply, and -1 where it is demand."""
        return np.array([agent.sign for agent in self.agents], dtype=float)[:, None]

    @cached_property
    def by_rank(self) -> Selection:
        """Every agent, by `Agent.rank` and then name: an order that no layout changes."""
        keys = [(agent.rank, agent.name) for agent in self.agents]
        return selection_of(
            np.array(sorted(range(len(self)), key=keys.__getitem__), dtype=np.int64)
        )

    @cached_property
    def tie_order(self) -> Ints:
        """[agent and operator]: each one's place by rank. The operator's is last."""
        return np.append(np.argsort(self.numbers(self.by_rank)), self.operator)

    def total(self, values: Floats) -> Floats:
        """The sum over agents, by rank, since a sum's last bit can decide who gets a cent."""
        return values[self.by_rank].sum(axis=0)


def selection_of(numbers: Ints) -> Selection:
    if (np.diff(numbers) != 1).any():
        return numbers
    return slice(int(numbers[0]), int(numbers[-1]) + 1) if len(numbers) else slice(0, 0)
