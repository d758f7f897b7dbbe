"""Replay each member of a study under many draws of actuals and outages, and keep its totals.

Every member meets the same draws (common random numbers), so their differences are paired.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mss.forecasting.draws import Draws
from mss.forecasting.knowledge import Knowledge
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Minute, local_text
from mss.market.errors import Fault, InputError, SolveError
from mss.market.results import RunResult, TradingDay
from mss.sequence.checks import check
from mss.sequence.simulation import Simulation
from mss.sequence.sources import Resumed, Solved, walk
from mss.sequence.unused_settings import with_rule_warnings
from mss.store import Database
from mss.store.days import outturn
from mss.store.inputs import fingerprint
from mss.store.rules import RULES
from mss.studies.runner import Job, Runner
from mss.studies.study_file import MonteCarlo, Study
from mss.studies.sweeps import warn_of_failures
from mss.studies.times import instant

MEASURES = (
    "system_cost",
    "emissions_t",
    "curtailed_mwh",
    "surplus_mwh",
    "unserved_mwh",
    "imbalance_mwh",
)
_CONFIDENCE = 0.95
_RUNS_PER_JOB = 500
"""Small enough to share out evenly, and large enough to repay the runs that all draws share."""
_FEWEST_DRAWS_PER_JOB = 4


@dataclass(frozen=True)
class _Experiment:
    case: Case
    since: Minute
    until: Minute

    def totals(self, seeds: Sequence[int]) -> Iterator[tuple[int, dict[str, float]]]:
        draws = Draws(self.case, self.since)
        shared: list[RunResult] = []
        # One case for all draws if it can be, so that its fleet and network are worked out once.
        case = draws.case(seeds[0])
        for seed in seeds:
            drawn = draws.case(seed)
            if draws.has_outages:  # They differ from the first run on.
                case, shared = drawn, []
            simulation = Simulation(case, Knowledge(drawn))
            try:
                figures = sum(self._figures(case, day) for day in self._days(simulation, shared))
            except SolveError as error:
                raise SolveError(f"With seed {seed}: {error}") from error
            yield seed, dict(zip(MEASURES, np.asarray(figures).tolist(), strict=True))

    def _days(self, simulation: Simulation, shared: list[RunResult]) -> Iterator[TradingDay]:
        """The runs that see no drawn interval are taken from `shared`, or else added to it."""
        for item in walk(simulation, Resumed(tuple(shared), then=Solved(priced=False))):
            if isinstance(item, TradingDay):
                yield item
                continue
            run = item.run
            sees_until = run.settles_until if run.kind == "dispatch" else run.decided_at
            if item.number == len(shared) + 1 and sees_until <= self.since:
                shared.append(item)
            if run.kind == "dispatch" and sees_until >= self.until:
                yield simulation.close(run.trading_day)
                return

    def _figures(self, case: Case, day: TradingDay) -> Floats:
        grid = day.delivered.grid.between(day.delivered.grid.start, self.until)
        delivered = day.delivered.on(grid)
        by_agent = outturn(case, delivered, day.opening, day.bids)
        totals = {name: each.sum() for name, each in by_agent.items()}
        totals["system_cost"] = totals["cost"] + totals["unserved_cost"]
        totals["surplus_mwh"] = (delivered.spilled_mw @ grid.hours).sum()
        totals["imbalance_mwh"] = (abs(delivered.imbalance_mw) @ grid.hours).sum()
        return np.array([totals[name] for name in MEASURES])


def simulate(study: Study, runner: Runner, *, replace: bool) -> pd.DataFrame:
    """A row for each member and measure. A member that failed has no figures."""
    assert study.monte_carlo is not None
    stored, seeds = runner.db.study(study.name), study.monte_carlo.seeds
    jobs: list[Job] = []
    errors: dict[str, str] = {}
    threads = 1
    for number, member in enumerate(study.members, 1):
        try:
            case = with_rule_warnings(member.case())
            if case.market.block_days:
                raise InputError("A draw is replayed unbroken. Leave out block_days")
            experiment, runs = _experiment(case, study.monte_carlo)
        except InputError as error:
            errors[member.name] = str(error)
            continue
        threads = max(threads, experiment.case.solver.threads or 1)
        inputs = f"{fingerprint(experiment.case)} {experiment.since} {experiment.until} {RULES}"
        key = stored.enrol(
            member.name, number, member.parameters, fingerprint=inputs, replace=replace
        )
        wanted = sorted(set(seeds) - stored.seeds(key))
        size = max(_FEWEST_DRAWS_PER_JOB, _RUNS_PER_JOB // runs)
        for first in range(0, len(wanted), size):
            work = partial(_draw, experiment, wanted[first : first + size], study.name, key)
            jobs.append(Job(member.name, work))
    runner.run(jobs, lambda job, why: errors.update({job.label: why}), threads)
    warn_of_failures(errors.items())
    draws = stored.view("draws")
    return summarise(draws[draws.seed.isin(seeds)], [m.name for m in study.members], errors)


def summarise(draws: pd.DataFrame, members: list[str], errors: dict[str, str]) -> pd.DataFrame:
    """Means with Student's t intervals, and the same for the change from the first member."""
    draws = draws[~draws.member.isin(errors)]
    tables = []
    for measure in MEASURES:
        values = draws.pivot(index="seed", columns="member", values=measure)
        values = values.reindex(columns=members).astype(float)
        table = pd.DataFrame({"measure": measure, "draws": values.count()})
        for centre, prefix, each in (
            ("mean", "", values),
            ("change", "change_", values.sub(values[members[0]], axis=0)),
        ):
            half_width = stdtrit(each.count() - 1, (1 + _CONFIDENCE) / 2) * each.sem()
            table[centre] = each.mean()
            table[f"{prefix}low"] = table[centre] - half_width
            table[f"{prefix}high"] = table[centre] + half_width
        tables.append(table.rename_axis("member").reset_index())
    table = pd.concat(tables, ignore_index=True)
    table["status"] = np.where(table.member.isin(errors), "failed", "complete")
    return table.assign(error=table.member.map(errors))


def drawn_span(case: Case, sampling: MonteCarlo) -> tuple[Minute, Minute]:
    """When errors begin, and when a draw stops."""
    last_day, zone = list(case.trading_days())[-1], case.timezone
    since, until = instant(sampling.since or 0, case.start, zone), case.day_span(last_day)[1]
    if sampling.until is not None:
        until = min(until, instant(sampling.until, last_day, zone))
    if until <= max(since, case.day_span(last_day)[0]):
        span = f"{local_text(since, zone)} until {local_text(until, zone)}"
        raise InputError([Fault(f"There is nothing to draw from {span}", "Change from or until.")])
    return since, until


def _experiment(case: Case, sampling: MonteCarlo) -> tuple[_Experiment, int]:
    """With the number of runs in a draw."""
    since, until = drawn_span(case, sampling)
    draws = Draws(case, since)
    timeline = check(draws.case(0))
    if draws.has_errors and not timeline.has_dispatch:
        problem = f"The design {case.design.name} has no dispatch to meet the draws"
        raise InputError([Fault(problem, "Choose one that has.")])
    return _Experiment(case, since, until), sum(1 for _ in timeline.runs())


def _draw(experiment: _Experiment, seeds: list[int], study: str, key: int, db: Database) -> None:
    db.study(study).add_draws(key, dict(experiment.totals(seeds)))
