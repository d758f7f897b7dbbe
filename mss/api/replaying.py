"""Replay a case, or store a replay again under other rules."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mss.api.results import Db, Replay, finished, opened
from mss.formats import read_with, with_options
from mss.market.case import Case
from mss.market.errors import Fault, InputError, nearest
from mss.market.rules import PRICING, Rule
from mss.market.timing import Progress
from mss.plugins.digest import digest, warn_of_twins
from mss.store import Database, StoredReplay
from mss.store.lean import LeanReplay, in_full

_SETTLEMENT_RULES: tuple[str, ...] = ("cost_basis", "uplift_allocation", "netting")
_SETTLEMENT_OPTIONS = (*_SETTLEMENT_RULES, "systems")
_BOUNDS = {"price_cap": "cap", "price_floor": "floor"}
_PRICING_OPTIONS = (*_SETTLEMENT_OPTIONS, *_BOUNDS, "price_tie", "solver", "time_limit", "threads")


def case_with(case: Case | str | Path, options: Mapping[str, Any]) -> Case:
    from mss.sequence.unused_settings import with_rule_warnings

    read = with_options(case, **options) if isinstance(case, Case) else read_with(case, options)
    return with_rule_warnings(read)


def replay(
    case: Case | str | Path = "two-pv",
    *,
    db: Db = None,
    name: str | None = None,
    replace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Replay:
    """Run, store and settle a case, or resume it. Options override the case's own settings.

    `progress` is told the runs done, the most there can be, and which is next. With
    `block_days` it counts settled days, and the blocks run on `workers` or on a `scheduler`.
    """
    from mss.sequence.checks import check
    from mss.studies import blocks
    from mss.studies.runner import Runner

    case = case_with(case, options)
    check(case)
    if not case.market.block_days and (scheduler or workers not in (None, 1)):
        remedy = "Cut it into blocks with --block-days, or leave out --workers and --scheduler."
        raise InputError([Fault("An unbroken replay runs one run after another", remedy)])
    with Database(db) as database:
        runner = Runner(database, workers, scheduler, progress)
        stored = database.begin_replay(case.name if name is None else name, case, replace=replace)
        blocks.replay(stored, runner)
        return opened(stored, database)


def expand(
    replay: Replay | str,
    *,
    db: Db = None,
    replace: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Replay a study's lean variant in full, under the same name. A full one is left as it is.

    Every day's totals must come out as the study had them. If they do not, that is an error and the
    lean variant stays, unless `replace` is set.
    """
    from mss.sequence.checks import check
    from mss.studies import blocks
    from mss.studies.runner import Runner

    if isinstance(replay, Replay):
        db, replay = replay._url, replay.name
    with Database(db, create=False) as database:
        runner, stored = (
            Runner(database, workers, scheduler, progress),
            database.open_replay(replay),
        )
        if isinstance(finished(stored), LeanReplay):
            check(stored.case)
            stored = database.begin_replay(stored.name, stored.case, replace=replace)
            blocks.replay(stored, runner)
        return opened(stored, database)


def reprice(
    replay: Replay | str | None = None,
    *,
    pricing: str | None = None,
    db: Db = None,
    name: str | None = None,
    replace: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Replay:
    """A new replay with the same schedules under another pricing rule, price cap or floor.

    What is not given stays as it was. `price_cap="none"` takes the original's cap away.
    """
    from mss.sequence.checks import check
    from mss.sequence.rework import rework, with_runs_of
    from mss.sequence.sources import Repriced
    from mss.sequence.unused_settings import with_rule_warnings

    of_rules = dict.fromkeys(setting for rule in PRICING for setting in rule.settings)
    _refuse_others(options, (*_PRICING_OPTIONS, *of_rules), "repricing, which keeps the dispatch")
    bounds = [bound for bound in _BOUNDS if options.get(bound) is not None]
    if pricing is None and not bounds:
        remedy = "Give a pricing rule, a price cap or a price floor."
        raise InputError([Fault("There is nothing to price differently", remedy)])
    with _original(replay, db) as (database, original):
        case = with_options(original.case, pricing=pricing, **options)
        case = with_rule_warnings(with_runs_of(case, original.case), changed=options)
        check(case)
        _check_inherited_rule(original, options)
        if pricing is None:
            _check_unedited(original, original.case.pricing_rule, "pricing_digest", "--pricing")
        changes = [pricing] if pricing else []
        changes += [_bound_name(_BOUNDS[each], getattr(case.market, each)) for each in bounds]
        name = "-".join([original.name, *changes]) if name is None else name
        stored = database.begin_replay(name, case, replace=replace, source=original.name)
        rework(stored, original, Repriced, progress)
        return opened(stored, database)


def resettle(
    replay: Replay | str | None = None,
    *,
    db: Db = None,
    name: str | None = None,
    replace: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Replay:
    """A new replay with the same schedules and prices under other rules. Nothing is solved.

    The options are `uplift_allocation` and `cost_basis` or, with published prices,
    `deviation_charge`; and `netting` and `systems`. The last maps the name of each system to add
    to the processes that it settles. A replay of an earlier release needs none, to be settled
    under today's rules.
    """
    from mss.sequence.rework import rework
    from mss.sequence.sources import Stored
    from mss.sequence.unused_settings import with_rule_warnings

    with _original(replay, db) as (database, original):
        rules, of = _SETTLEMENT_RULES, "settling again, which keeps schedules and prices"
        choices = "an uplift allocation, a cost basis"
        if original.case.is_published:
            rules, of = ("deviation_charge", "netting"), "settling published prices again"
            choices = "a deviation charge"
        _refuse_others(options, (*rules, "systems"), of)
        given = [rule for rule in rules if options.get(rule) is not None]
        if not (given or options.get("systems") or original.outdated):
            remedy = f"Give {choices}, a netting rule or a system."
            raise InputError([Fault("There is nothing to settle differently", remedy)])
        case = with_rule_warnings(with_options(original.case, **options), changed=options)
        warn_of_twins(case.allocation_rule)
        _check_inherited_rule(original, options)
        values = [getattr(case.market, rule) for rule in given]
        changes = [each if isinstance(each, str) else f"charge-{each:g}" for each in values]
        changes += [each.name for each in case.systems if each not in original.case.systems]
        name = "-".join([original.name, *(changes or ["again"])]) if name is None else name
        stored = database.begin_replay(
            name, case, replace=replace, source=original.name, keeps_prices=True
        )
        rework(stored, original, Stored, progress)
        return opened(stored, database)


@contextmanager
def _original(replay: Replay | str | None, db: Db) -> Iterator[tuple[Database, StoredReplay]]:
    if isinstance(replay, Replay):
        db, replay = replay._url, replay.name
    with Database(db, create=False) as database:
        yield database, in_full(finished(database.open_replay(replay)))


def _bound_name(bound: str, price: float | None) -> str:
    return f"no-{bound}" if price is None else f"{bound}-{price:.12g}".replace("--", "-minus-")


def _check_inherited_rule(original: StoredReplay, options: Mapping[str, Any]) -> None:
    if not options.get("uplift_allocation"):
        rule = original.case.allocation_rule
        _check_unedited(original, rule, "allocation_digest", "--uplift-allocation")


def _check_unedited(original: StoredReplay, rule: Rule, column: str, flag: str) -> None:
    """Refuse a plugin's rule that was edited since, or its effect would be blamed on an option."""
    rule.require()
    if rule.code and digest(rule) != original.view("replays")[column][0]:
        problem = f"The code of the {rule} has changed since {original.name!r} was settled"
        remedy = f"To settle under the new code, give {flag} {rule.name}."
        raise InputError([Fault(problem, remedy)])


def _refuse_others(options: Mapping[str, Any], known: tuple[str, ...], of: str) -> None:
    for option in options:
        if option not in known:
            raise InputError([Fault(f"{option!r} is no option of {of}", nearest(option, known))])
