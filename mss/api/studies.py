"""Run families of replays."""

from collections.abc import Iterable
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mss.api.replaying import case_with
from mss.api.results import Db
from mss.market.case import Case
from mss.market.errors import Fault, InputError
from mss.market.timing import Progress
from mss.store import Database

if TYPE_CHECKING:
    import pandas as pd


def incentives(
    case: Case | str | Path = "two-pv",
    *,
    agent: str | Iterable[str] | None = None,
    at: str | time | Iterable[str | time] | None = None,
    delay: int | Iterable[int] | None = None,
    every: int | Iterable[int] | None = None,
    skill: float | Iterable[float] | None = None,
    bias: float | Iterable[float] | None = None,
    placebo: bool | None = None,
    dry_run: bool = False,
    db: Db = None,
    name: str | None = None,
    replace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Replay a case with a renewable's forecasts changed: a row per variant and system.

    `at` holds local times or ranges, such as "07:00" or "04:00..08:00". For derived forecasts,
    `delay` and `every` hold minutes. `skill` is the share of the error to remove, and `bias` a
    percentage on the day-ahead forecast. By default every renewable that corrects a forecast is
    tried at the case's other correction times. The case as it is always has its rows too.

    Over several days a `placebo` measures the solver's noise, unless it is False. `dry_run` only
    lists the replays that are needed.
    """
    from mss.studies.incentives import compare, needed
    from mss.studies.runner import Runner
    from mss.studies.variants import placebo_of, variants_of

    case = case_with(case, options)
    name = case.name if name is None else name
    timing = _listed(at), _listed(delay), _listed(every)
    variants = variants_of(case, _listed(agent), *timing, skill=_listed(skill), bias=_listed(bias))
    if case.days > 1 if placebo is None else placebo:
        variants.append(placebo_of(case))
    if dry_run:
        return needed(case, name, variants)
    with Database(db) as database:
        runner = Runner(database, workers, scheduler, progress)
        return compare(case, name, variants, runner, replace=replace)


def sweep(
    study: str | Path,
    *,
    db: Db = None,
    name: str | None = None,
    replace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    chart: str | Path | None = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Run a study's file, or resume it. A member that fails has that `status`, and a warning.

    A grid gives its rows of the `sweeps` view. A Monte Carlo study gives means with their
    confidence intervals, and draws them in the HTML file `chart`.
    """
    from mss.studies import monte_carlo, sweeps
    from mss.studies.runner import Runner
    from mss.studies.study_file import read_study

    plan = read_study(study, name)
    if chart is not None and plan.monte_carlo is None:
        remedy = "Leave it out, or draw a member's replay with `mss report`."
        raise InputError([Fault("Only a Monte Carlo study has a chart", remedy)])
    run = monte_carlo.simulate if plan.monte_carlo else sweeps.sweep
    with Database(db) as database:
        table = run(plan, Runner(database, workers, scheduler, progress), replace=replace)
    if chart is not None:
        from mss.report.monte_carlo import write_chart
        from mss.studies.ramp_errors import ramp_errors

        write_chart(plan.name, table, Path(chart), ramp_errors(plan, table))
    return table


def _listed(given: object) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]
