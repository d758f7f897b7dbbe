"""The flags with which a command changes a case's settings."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from mss.cli.app import text_option
from mss.market.errors import InputError

Command = Callable[..., None]

_PRICING_HELP = "lmp, aic, aic-all, elmp, chp, an ontario-* rule, or a plugin's."
DAYS_HELP = "How many trading days."
_SYSTEM_HELP = (
    "A further settlement system, and the processes that it settles. Real time always settles."
)
_SET_HELP = "Any other setting of [market], value_of_lost_load, AGENT.markup_pct or AGENT.strategy."
_VIRTUAL = "name=V,side=supply,mw=50,price=30"
_FLAGS: dict[str, tuple[Any, Any]] = {
    "design": (str, text_option("A preset's name or a TOML file.")),
    "pricing": (str, text_option(_PRICING_HELP)),
    "price_cap": (str, text_option("The most paid for energy or reserve, or none.", metavar="X")),
    "price_floor": (str, text_option("The least paid for energy, or none.", metavar="X")),
    "notice_rule": (str, text_option("starts or status.")),
    "cost_basis": (str, text_option("delivered or incremental.")),
    "uplift_allocation": (str, text_option("deviations, two-tier, load, or a plugin's.")),
    "deviation_charge": (float, text_option("With published prices: per MWh of obligation.")),
    "netting": (str, text_option("agent, or owner to net deviations within a company.")),
    "systems": (list[str], text_option(_SYSTEM_HELP, "--system", metavar="NAME=PROCESS,...")),
    "virtuals": (list[str], text_option("Add a virtual bid.", "--virtual", metavar=_VIRTUAL)),
    "solver": (str, text_option("builtin, highs or gurobi.")),
    "gap": (float, text_option("Relative gap; 0.01 is 1%.")),
    "time_limit": (float, text_option("Seconds for each run.")),
    "threads": (int, text_option("Solver threads.")),
    "days": (int, text_option(DAYS_HELP)),
    "block_days": (int, text_option("Cut the span into blocks of this length.")),
    "warm_up_days": (int, text_option("Uncounted days before each block; 1 by default.")),
    "others": (list[str], text_option(_SET_HELP, "--set", metavar="NAME=VALUE")),
}


def with_case_options(*names: str) -> Callable[[Command], Command]:
    """Give a command these flags, by default all. Its parameter `options` gets those used."""
    names = names or tuple(_FLAGS)

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            flags = {name: given.pop(name) for name in names}
            flags["systems"] = _systems(flags.get("systems") or []) or None
            flags["virtuals"] = flags.get("virtuals") or None
            options = _settings(flags.pop("others", None) or [])
            options |= {name: value for name, value in flags.items() if value is not None}
            command(options=options, **given)

        parameters: list[inspect.Parameter] = []
        for own in inspect.signature(command).parameters.values():
            parameters += map(_parameter, names) if own.name == "options" else [own]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    kind, option = _FLAGS[name]
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def _systems(definitions: list[str]) -> dict[str, list[str]]:
    found = {}
    for definition in definitions:
        name, equals, settles = definition.partition("=")
        if not equals:
            raise InputError(
                f"--system {definition} names no processes. Write it as NAME=PROCESS,PROCESS, or "
                "as NAME= to settle in real time only"
            )
        if name.strip() in found:
            raise InputError(f"--system {name.strip()} is given twice. Rename or remove one")
        found[name.strip()] = [part.strip() for part in settles.split(",") if part.strip()]
    return found


def _settings(pairs: list[str]) -> dict[str, Any]:
    options = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set {pair} has no value. Write it as NAME=VALUE")
        name = name.strip() if "." in name else name.strip().replace("-", "_")
        if name in ("db", "name", "replace", "progress", "case", "replay"):
            raise InputError(f"--set changes market settings, and {name} is not one")
        options[name] = value.strip()
    return options
