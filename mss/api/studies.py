"""Run families of replays."""

from collections.abc import Iterable, Mapping
from datetime import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from mss.api.replaying import case_with
from mss.api.results import Db
from mss.market.case import Case
from mss.market.errors import Fault, InputError
from mss.market.timing import Progress
from mss.store import Database

if TYPE_CHECKING:
    import pandas as pd

    from mss.studies.incentives import IncentiveStudy

    Forecasts: TypeAlias = str | Path | Case | pd.DataFrame


def incentives(
    case: Case | str | Path = "two-pv",
    *,
    agent: str | Iterable[str] | None = None,
    owner: str | Iterable[str] | None = None,
    at: str | time | Iterable[str | time] | None = None,
    delay: int | Iterable[int] | None = None,
    every: int | Iterable[int] | None = None,
    skill: float | Iterable[float] | None = None,
    bias: float | Iterable[float] | None = None,
    forecast: "Forecasts | Iterable[Forecasts] | None" = None,
    placebo: bool | None = None,
    dry_run: bool = False,
    full: bool = False,
    db: Db = None,
    name: str | None = None,
    replace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Replay a case with some plants' forecasts changed: a row per variant and system.

    Each `agent` is a renewable that changes alone. An `owner`'s change together, and the gain is
    the whole company's. `at` holds local times or ranges, such as "07:00" or "04:00..08:00".
    `delay` holds minutes by which issues come later, and `every` those between derived forecasts.
    For a plant with only derived forecasts, a `delay` of zero or more is how late they are in all.
    `skill` is the share of the error to remove, and `bias` a percentage on the day-ahead forecast.
    `forecast` holds other vendors' forecasts: files, DataFrames or cases. The case as it is always
    has its rows too.

    Over several days a `placebo` measures the solver's noise, unless it is False. `dry_run` only
    lists the replays that are needed. Over more than 31 days the variants are lean, and keep only
    their daily totals, unless `full` is set.

    Published prices stay fixed. So they give only a small plant's gain and not the system's saving,
    and they overstate the gain of reporting sooner for a plant whose news moves the price: about
    eight times, for the large wind farm of `wind-and-sun`.
    """
    from mss.studies.runner import Runner

    levers = {"at": at, "delay": delay, "every": every, "skill": skill, "bias": bias}
    study = incentive_study(
        case, options, name, placebo, forecast, agent=agent, owner=owner, **levers
    )
    if dry_run:
        return study.needed()
    with Database(db) as database:
        runner = Runner(database, workers, scheduler, progress)
        return study.run(runner, replace=replace, full=full)


def incentive_study(
    source: Case | str | Path,
    options: Mapping[str, Any],
    name: str | None,
    placebo: bool | None,
    forecast: object,
    **asked: object,
) -> "IncentiveStudy":
    """Plan a study. `asked` holds the other fields of a `Request`, each as none, one or several."""
    import pandas as pd

    from mss.studies.incentives import IncentiveStudy
    from mss.studies.variants import Request
    from mss.studies.vendors import read_vendors

    case = case_with(source, options)
    home = None if isinstance(source, Case) else source
    vendors = read_vendors(_listed(forecast, but=pd.DataFrame | pd.Series | Mapping), case, home)
    request = Request(vendors=vendors, **{key: _listed(each) for key, each in asked.items()})
    return IncentiveStudy.of(case, name, request, placebo)


def sweep(
    study: str | Path,
    *,
    full: bool = False,
    db: Db = None,
    name: str | None = None,
    replace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    chart: str | Path | None = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Run a study's file, or resume it. A member that fails has that `status`, and a warning.

    A grid gives its rows of the `sweeps` view. Unless `full` is set, its members of more than 31
    days are lean, but for the first of each case. A Monte Carlo study gives means with their
    confidence intervals, and draws them in the HTML file `chart`.
    """
    from mss.studies import monte_carlo, sweeps
    from mss.studies.runner import Runner
    from mss.studies.study_file import read_study

    plan = read_study(study, name)
    if chart is not None and plan.monte_carlo is None:
        remedy = "Leave it out, or draw a member's replay with `mss report`."
        raise InputError([Fault("Only a Monte Carlo study has a chart", remedy)])
    if full and plan.monte_carlo:
        remedy = "Leave it out. To replay a draw in full, sweep with its seed."
        raise InputError([Fault("--full is not for a Monte Carlo study", remedy)])
    run = monte_carlo.simulate if plan.monte_carlo else partial(sweeps.sweep, full=full)
    with Database(db) as database:
        table = run(plan, Runner(database, workers, scheduler, progress), replace=replace)
    table.attrs["currency"] = " or ".join(dict.fromkeys(each.currency for each in plan.members))
    if chart is not None:
        from mss.report.monte_carlo import write_chart
        from mss.studies.ramp_errors import ramp_errors

        write_chart(plan.name, table, Path(chart), ramp_errors(plan, table))
    return table


def _listed(given: object, but: Any = str) -> list[Any]:
    """`but` is a further type that stands for one thing, though it can be iterated."""
    if isinstance(given, Iterable) and not isinstance(given, str | but):
        return list(given)
    return [] if given is None else [given]
