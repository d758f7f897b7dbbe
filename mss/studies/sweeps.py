"""A replay for each point of a grid."""

import warnings
from collections.abc import Iterable

import pandas as pd

from mss.market.case import Case
from mss.market.errors import InputError, MssWarning
from mss.sequence.checks import check
from mss.sequence.unused_settings import with_rule_warnings
from mss.store import StoredReplay
from mss.studies.family import Family
from mss.studies.runner import Runner
from mss.studies.study_file import Study

_TOLD_EVERY = 20


def sweep(study: Study, runner: Runner, *, replace: bool, full: bool = False) -> pd.DataFrame:
    """The study's rows of the `sweeps` view. Each case's first member is the others' base."""
    stored, family = runner.db.study(study.name), Family(runner.db, replace=replace, full=full)
    ids: dict[str, int] = {}
    bases: dict[Case, StoredReplay] = {}
    for number, member in enumerate(study.members, 1):
        name = f"{study.name}/{member.name}"
        if runner.progress and number % _TOLD_EVERY == 0:
            runner.progress(0, len(study.members), f"storing the inputs of member {number}")
        try:
            case = with_rule_warnings(member.case())
            check(case)
        except InputError as error:
            member_id = stored.enrol(member.name, number, member.parameters)
            stored.record_failure(member_id, str(error))
            continue
        replay = family.add(name, case, bases.get(member.base))
        bases.setdefault(member.base, replay)
        ids[name] = stored.enrol(
            member.name,
            number,
            member.parameters,
            replay=replay.number,
            corrections=member.corrections,
            seed=member.seed,
        )
    family.run(runner, lambda job, why: stored.record_failure(ids[job.label], why))
    table = stored.view("sweeps")
    table = table[table.member.isin([member.name for member in study.members])]
    warn_of_failures(table[table.status == "failed"][["member", "error"]].itertuples(index=False))
    return table.reset_index(drop=True)


def warn_of_failures(failures: Iterable[tuple[str, str]]) -> None:
    for member, error in failures:
        warnings.warn(f"{member} failed: {error}", MssWarning, stacklevel=2)
