"""What a search has proved, and how long it may go on."""

from dataclasses import dataclass, field

import numpy as np

from mss.clearing.solvers import Limits, Solution
from mss.clearing.tolerances import noise_dollars
from mss.market.arrays import Bools
from mss.market.settings import SolverSettings
from mss.market.timing import clock_s


@dataclass
class SearchProgress:
    """What a search has proved so far, and the time that it has left."""

    settings: SolverSettings
    bound: float = -np.inf
    claimed: float = np.inf
    """The objective of the latest search's schedule, with losses as that search saw them."""
    timed_out: bool = False
    exact: bool = False
    """Whether the search needs the solver's strictest test of a whole number."""
    relaxes_losses: bool = True
    """Whether lines may lose more than their tangent says, as a true bound must allow."""
    lossless_steps: Bools | None = None
    """[interval]: where links lose nothing, and so can waste nothing. That proves no bound."""
    began: float = field(default_factory=clock_s)

    @property
    def time_s(self) -> float:
        return max(0.0, (self.settings.time_limit_s or np.inf) - (clock_s() - self.began))

    def step(self, *, restart: bool = False, duals: bool = True) -> Limits:
        """For a linear program of the search. A `restart` begins near its optimum."""
        return Limits(time_s=self.time_s, perturb=not restart, is_step=True, duals=duals)

    @property
    def target(self) -> float:
        return self.within(self.settings.gap)

    def within(self, gap: float) -> float:
        """The highest objective that the bound proves to be within this gap."""
        if not np.isfinite(self.bound):
            return -np.inf
        return self.bound / (1 - gap if self.bound > 0 else 1 + gap) + noise_dollars(self.bound)

    def record(self, solution: Solution) -> None:
        """From a solve of the whole problem or a relaxation of it."""
        self.bound = max(self.bound, solution.bound)
        self.timed_out |= solution.status != "optimal" and solution.objective > self.target
