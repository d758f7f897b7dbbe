"""Whom an incentive study is about: one plant, a company, or a whole portfolio."""

from dataclasses import dataclass

from mss.market.case import Case
from mss.market.errors import Fault, InputError

ALL_PLANTS = "all plants"
COMPANY = " (company)"
"""Ends the name of a company that one of the agents shares."""


@dataclass(frozen=True)
class Subject:
    name: str
    plants: tuple[str, ...]
    """The renewables whose forecasts change together."""
    is_group: bool = False
    """The gain is that of all the owner's agents or, with no owner, of all the case's."""
    owner: str | None = None


def plant(name: str) -> Subject:
    return Subject(name, (name,))


def company(case: Case, owner: str) -> Subject:
    agents = case.agents_of(owner)
    if not (plants := tuple(each.name for each in case.renewables if each.name in agents)):
        problem = f"{owner!r} has no renewable, whose forecasts could be changed"
        raise InputError([Fault(problem, "Name a company that has one.")])
    if agents == [owner]:
        return plant(owner)
    return Subject(owner + COMPANY * (owner in case.agent_index), plants, True, owner)


def portfolio(case: Case) -> Subject:
    if not case.renewables:
        raise InputError(f"{case.name} has no renewable, whose forecasts could be changed")
    if len(owners := {each.owner or each.name for each in case.renewables}) == 1:
        return company(case, *owners)
    return Subject(ALL_PLANTS, tuple(each.name for each in case.renewables), True)
