"""Extended marginal prices: the duals of the run with its commitment relaxed."""

from dataclasses import replace

from mss.clearing.algebra.program import Program
from mss.clearing.dispatch import solve_within_limits
from mss.clearing.model import Model
from mss.market.costs import switches
from mss.market.results import Pricing
from mss.pricing.inputs import Dispatched


def price(run: Dispatched) -> Pricing:
    window, fleet = run.window, run.window.fleet
    relaxed = (fleet.speed == "fast") | (window.case.market.elmp_units == "all")

    def formulate(model: Model) -> Program:
        if window.commitment_bounds is None:
            # A dispatch can start nothing, so only the units that are on may be partly so.
            shrinking = relaxed & ~fleet.must_run
            return model.scalable(shrinking, inherited=shrinking)
        program, on = model.program, window.commitment
        start, stop = switches(on, window.opening)
        for name, status in {"on": on, "start": start, "stop": stop}.items():
            program = program.fixed(model.units.columns(name)[~relaxed], status[~relaxed])
        return program

    return Pricing(
        solve_within_limits(Model(replace(window, priced=run.schedule)), formulate).prices()
    )
