"""Users' rules on their way to workers, which then need neither the plugin nor its files."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from io import BytesIO
from types import ModuleType
from typing import Any

import cloudpickle

from mss.market.errors import Fault, RuleError
from mss.market.rules import REGISTRIES, Rule
from mss.plugins.digest import Reach

_CACHED = type(lru_cache(print))


@dataclass(frozen=True)
class Parcel:
    rule: str
    content: bytes


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """A function under `functools.cache` would go by name, which a worker cannot import."""
        if isinstance(value, _CACHED):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def packed(rule: Rule) -> Parcel:
    """With the code that it takes from the user's modules, so that none runs another version."""
    reach = Reach(rule.code)
    own = {*reach.modules, *reach.imported} - {"__main__"}
    own -= cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in filter(None, map(sys.modules.get, own)):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(content := BytesIO()).dump((rule, reach.quoted, reach.imported))
            return Parcel(str(rule), content.getvalue())
        except Exception as error:
            problem = f"The {rule} uses something that cannot be sent to a worker ({error})"
            remedy = "Make or open that inside the function, or use --workers 1."
            raise RuleError([Fault(problem, remedy)]) from error


@contextmanager
def unpacked(parcels: Iterable[Parcel]) -> Iterator[None]:
    with ExitStack() as stack:
        for parcel in parcels:
            try:
                rule, quoted, imported = cloudpickle.loads(parcel.content)
            except Exception as error:
                problem = f"A worker could not load the {parcel.rule} ({error})"
                remedy = "Give the workers the same Python, and the libraries that it imports."
                raise RuleError([Fault(problem, remedy)]) from error
            # Pickling follows only what a function's code loads by name.
            for function, values in quoted:
                function.__globals__.update(values)
            stack.enter_context(_importable(imported))
            stack.enter_context(REGISTRIES[rule.setting].lent(rule))
        yield


@contextmanager
def _importable(modules: Mapping[str, ModuleType]) -> Iterator[None]:
    own = {name: sys.modules[name] for name in modules if name in sys.modules}
    sys.modules.update(modules)
    try:
        yield
    finally:
        for name in modules:
            del sys.modules[name]
        sys.modules.update(own)
