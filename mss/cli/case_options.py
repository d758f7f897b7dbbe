"""The options with which a command changes a case's settings."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from mss.cli import app as arg

_FLAGS = {
    "design": arg.DesignOption,
    "pricing": arg.PricingOption,
    "notice_rule": arg.NoticeRuleOption,
    "cost_basis": arg.CostBasisOption,
    "uplift_allocation": arg.AllocationOption,
    "systems": arg.SystemsOption,
    "solver": arg.SolverOption,
    "gap": arg.GapOption,
    "time_limit": arg.TimeLimitOption,
    "threads": arg.ThreadsOption,
    "days": arg.DaysOption,
    "block_days": arg.BlockDaysOption,
    "warm_up_days": arg.WarmUpOption,
    "others": arg.SetOption,
}


def with_case_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put all of these flags in place of the command's parameter `options`, which gets them."""

    @wraps(command)
    def run(**given: Any) -> None:
        flags = {name: given.pop(name) for name in _FLAGS}
        flags["systems"] = arg.systems(flags["systems"])
        command(options=arg.settings(flags.pop("others"), **flags), **given)

    parameters: list[inspect.Parameter] = []
    for own in inspect.signature(command).parameters.values():
        flags = (own.replace(name=k, annotation=kind, default=None) for k, kind in _FLAGS.items())
        parameters += flags if own.name == "options" else [own]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
