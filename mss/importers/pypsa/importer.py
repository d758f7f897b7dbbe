"""Read a network, map its components, and say what that assumed."""

from contextlib import AbstractContextManager, nullcontext
from datetime import date
from pathlib import Path

import numpy as np

from mss.formats import limits
from mss.formats.cases.designs import read_design
from mss.formats.faults import Faults, quoted, refusal
from mss.formats.series import SeriesFile
from mss.importers.firmness import firm_price
from mss.importers.imported import Imported, checked_case
from mss.importers.pypsa.branches import add_lines_and_transformers, add_links
from mss.importers.pypsa.csv_folder import CsvFolder
from mss.importers.pypsa.draft import Draft
from mss.importers.pypsa.generators import add_generators
from mss.importers.pypsa.horizon import horizon_of
from mss.importers.pypsa.netcdf import open_netcdf
from mss.importers.pypsa.network import Network
from mss.importers.pypsa.source import Source
from mss.importers.pypsa.storage import add_storage_units, add_stores
from mss.market import timing
from mss.market.settings import MarketSettings

_LIMITS_ON_BUILDING = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
_CREDIT = (
    "Converted from the PyPSA network {}. Its data keeps its authors' credit and licence, which "
    "PyPSA's files do not state: add them here. The figures of standard line and transformer "
    "types are those that PyPSA (MIT licence) lists, from pandapower and the literature."
)


def read_network(path: Path, start: date | str | None, days: int | None) -> Imported:
    faults = Faults()
    # A product that overflows is refused later, as a figure beyond the limits.
    with timing.phase("reading"), np.errstate(all="ignore"):
        with faults.gathering(), _opened(path) as files:
            _refuse_several_futures(files, faults)
            horizon = horizon_of(files.name, files.snapshots(), start, days)
            network, draft = Network(files, horizon, faults), Draft(horizon, faults)
            _add_components(network, draft)
            faults.raise_if_any()
            return _imported(files.name, network, draft)
        raise faults.error()


def _opened(path: Path) -> AbstractContextManager[Source]:
    return nullcontext(CsvFolder(path)) if path.is_dir() else open_netcdf(path)


def _refuse_several_futures(source: Source, faults: Faults) -> None:
    if place := source.has_periods():
        remedy = "Export one period's snapshots and assets as a network without periods."
        faults.add(place, None, "mss has no investment periods", remedy)
    if place := source.has_scenarios():
        faults.add(place, None, "mss has no scenarios", "Export one, from n.get_scenario().")
    faults.raise_if_any()


def _add_components(network: Network, draft: Draft) -> None:
    add_generators(network, draft)
    add_storage_units(network, draft)
    absorbed = add_stores(network, draft)
    _add_loads(network, draft)
    add_lines_and_transformers(network, draft)
    add_links(network, draft, absorbed)
    for bus in (bus for bus in network["buses"] if bus not in absorbed):
        draft.system.add("buses", bus.place, name=bus.name)
        if bus.text("carrier") not in ("", "AC", "DC"):
            draft.note("Buses of other carriers are settled as electricity: {}.", bus.name)
    _account_for_the_rest(network, draft)


def _add_loads(network: Network, draft: Draft) -> None:
    for load in network["loads"]:
        name = draft.agent_name(load.name, "load")
        draft.system.add("loads", load.place, name=name, bus=load.text("bus"))
        draft.columns[name] = -load.number("sign") * load.profile("p_set")
        if np.abs(draft.columns[name]).max() > limits.MAGNITUDE:
            load.refuse("sign", "gives no usable MW", "Check its unit.")


def _account_for_the_rest(network: Network, draft: Draft) -> None:
    faults = draft.system.faults
    for process in network["processes"]:
        problem = f"{quoted(process.name)} is a process, and mss has none"
        faults.add(process.place, None, problem, "Make it a generator or a link, or remove it.")
    for limit in network["global_constraints"]:
        if limit.text("type") in _LIMITS_ON_BUILDING:
            draft.note("Left out, as nothing is built: the global constraints {}.", limit.name)
        else:
            problem = f"{quoted(limit.name)} is a global constraint, and mss has none"
            remedy = "Remove it. For a cap on emissions, add its price to the marginal costs."
            faults.add(limit.place, None, problem, remedy)
    shunts = (shunt.name for shunt in network["shunt_impedances"])
    draft.note("Left out, as in PyPSA's optimisation: the shunt impedances {}.", *shunts)
    ignored = f"Left out, as the optimisation of {network.release} ignores them: {{}}."
    draft.note(ignored, *network.ignored_attributes)
    draft.note("Left out, as they are not active: {}.", *network.inactive)
    draft.note("Left out, as they are not PyPSA's attributes: {}.", *network.unknown_attributes)


def _imported(name: str, network: Network, draft: Draft) -> Imported:
    horizon, system = draft.horizon, draft.system
    if not system.rows("loads"):
        raise refusal(name, "It has no loads", "Give it at least one.")
    penalty, settings = firm_price(system), {}
    if horizon.is_one_run:
        settings["day_ahead_hours"] = max(horizon.hours, 24.0)
    if any(row.record.final_max_mwh is not None for row in system.rows("storage")):
        settings["storage_target_price"] = penalty / 2
    market = MarketSettings.model_validate(settings)
    case = checked_case(
        system,
        SeriesFile(draft.forecasts(), name),
        **dict(horizon.general) | {"value_of_lost_load": penalty},
        design=read_design("day-ahead"),
        market=market,
    )
    less = f", less the ${draft.bid_dollars:,.2f} that is bid," * bool(draft.bid_dollars)
    notes = (
        network.release.note,
        *horizon.notes,
        f"The first day-ahead run clears all the snapshots. Its objective{less} is the one to "
        "compare with PyPSA's."
        if horizon.is_one_run
        else f"Each day-ahead run sees {market.day_ahead_hours:g} hours; PyPSA sees them all.",
        f"Each bus's balance and each line's limit are firm in PyPSA. Here unserved load and "
        f"spilled energy cost {penalty:,.0f} $/MWh, and an overload half of that. Lower "
        "value_of_lost_load before you study scarcity or real time. Costs are taken as dollars.",
        "Units that are not committable must run, and are made whole like any other. No unit "
        "needs notice, there are no reserves, and the series come true.",
        *draft.notes(),
    )
    return Imported(case, notes, _CREDIT.format(quoted(name)))
