"""Each pricing rule on a day-ahead run, beside the run's linear relaxation."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

from mss.clearing.model import Model
from mss.clearing.solvers import solve
from mss.formats import read_case, with_options
from mss.market.results import Pricing
from mss.market.rules import PRICING
from mss.pricing import aic
from mss.pricing.inputs import Dispatched
from mss.sequence.simulation import Simulation


def measure(case_folder: Path) -> dict[str, float]:
    """Seconds, with the model's building; aic's passes; and the dollars that chp may be short."""
    run = _day_ahead(case_folder)
    began = perf_counter()
    solve(Model(run.window).program.relaxed(), run.window.case.solver).required()
    figures = {"LP relaxation s": perf_counter() - began}
    for rule in ("aic", "aic-all", "elmp", "chp"):
        case = with_options(run.window.case, pricing=rule)
        with patch.object(aic, "shrink", wraps=aic.shrink) as passes:
            began = perf_counter()
            priced = case.pricing_rule.apply(replace(run, window=replace(run.window, case=case)))
            figures[f"{rule} s"] = perf_counter() - began
        if passes.called:
            figures[f"{rule} passes"] = passes.call_count
        if priced.dual_gap is not None:
            figures[f"{rule} gap $"] = priced.dual_gap
    return figures


def _day_ahead(case_folder: Path) -> Dispatched:
    """The first run, as the engine hands it to a pricing rule."""
    simulation = Simulation(with_options(read_case(case_folder), pricing="lmp"))
    runs: list[Dispatched] = []

    def keep(run: Dispatched) -> Pricing:
        runs.append(run)
        return Pricing(run.marginal)

    with PRICING.lent(replace(PRICING["lmp"], apply=keep)):
        simulation.clear(simulation.timeline.steps(simulation.case.start)[0])
    return runs[0]
