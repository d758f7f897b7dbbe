"""Replay an electricity market's sequence of runs and settle it both ways.

The names here are the supported Python interface. The packages below are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mss.api.housekeeping import delete, rename
    from mss.api.importing import import_case
    from mss.api.replaying import expand, replay, reprice, resettle
    from mss.api.results import Replay, compare, open_replay, sql
    from mss.api.studies import incentives, sweep
    from mss.formats import make_case, read_case
    from mss.market.case import Case
    from mss.market.errors import InputError, MssError, MssWarning
    from mss.plugins.decorators import allocation_rule, bidder, pricing_rule

_NAMES_BY_MODULE = {
    "api.housekeeping": ("delete", "rename"),
    "api.importing": ("import_case",),
    "api.replaying": ("expand", "replay", "reprice", "resettle"),
    "api.results": ("Replay", "compare", "open_replay", "sql"),
    "api.studies": ("incentives", "sweep"),
    "formats": ("make_case", "read_case"),
    "market.case": ("Case",),
    "market.errors": ("InputError", "MssError", "MssWarning"),
    "plugins.decorators": ("allocation_rule", "bidder", "pricing_rule"),
}

__all__ = [
    "Case",
    "InputError",
    "MssError",
    "MssWarning",
    "Replay",
    "allocation_rule",
    "bidder",
    "compare",
    "delete",
    "expand",
    "import_case",
    "incentives",
    "make_case",
    "open_replay",
    "pricing_rule",
    "read_case",
    "rename",
    "replay",
    "reprice",
    "resettle",
    "sql",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command waits only for the libraries that it needs."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"mss.{module}"), name)
    raise AttributeError(f"module 'mss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
