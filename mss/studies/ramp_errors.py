"""The net-load errors that each member of a Monte Carlo study holds flexible ramp against."""

from collections.abc import Iterator

import pandas as pd

from mss.forecasting.draws import Draws
from mss.forecasting.error_model import error_sd_mw
from mss.forecasting.knowledge import Knowledge
from mss.forecasting.ramp_needs import RampErrors, RampNeeds
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.results import Run
from mss.sequence.outlooks import Outlooks
from mss.sequence.timeline import Timeline
from mss.studies.monte_carlo import drawn_span
from mss.studies.study_file import MonteCarlo, Study


def ramp_errors(study: Study, table: pd.DataFrame) -> Iterator[tuple[str, RampErrors]]:
    """For each member that is complete in `table` and has a flexible ramp product."""
    assert study.monte_carlo is not None
    complete = set(table.member[table.status == "complete"])
    for member in study.members:
        if member.name in complete and (errors := _widest(member.case(), study.monte_carlo)):
            yield member.name, errors


def _widest(case: Case, sampling: MonteCarlo) -> RampErrors | None:
    """Of the drawn interval with the widest errors, as the dispatch before it sees them."""
    if not any(product.flexible_ramp for product in case.reserves):
        return None
    since, until = drawn_span(case, sampling)
    # A requirement from past errors differs between draws, so the first stands for them all.
    known = Knowledge(Draws(case, since).case(sampling.seeds[0]))
    timeline = Timeline(case, known)

    def advisory(run: Run) -> int:
        return run.grid.span(run.grid.start, run.settles_until).stop

    def forecast_mw(run: Run) -> Floats:
        return known.forecast(run.decided_at, run.grid)[known.renewables][:, [advisory(run)]]

    drawn = (
        run
        for run in timeline.runs()
        if run.kind == "dispatch" and since <= run.settles_until < min(until, run.grid.end)
    )
    run = max(drawn, key=lambda run: (error_sd_mw(case, forecast_mw(run)) ** 2).sum(), default=None)
    if run is None:
        return None
    every = timeline.processes[-1].every_minutes or 0
    held_mw = Outlooks(case, known, every).of(run).requirement_mw[:, advisory(run)]
    products = zip(case.reserves, held_mw.tolist(), strict=True)
    flexible_mw = {product.name: mw for product, mw in products if product.flexible_ramp}
    error_mw = RampNeeds(case, known, every).modelled(forecast_mw(run))[:, 0]
    return RampErrors(case, run.settles_until, error_mw, flexible_mw)
