"""Read a network, map its components, and say what that assumed."""

from contextlib import nullcontext
from datetime import date
from pathlib import Path

import numpy as np

from mss.formats import limits
from mss.formats.faults import Faults, quoted, refusal
from mss.importers.draft import Imported
from mss.importers.firmness import firm_price
from mss.importers.pypsa.branches import add_lines_and_transformers, add_links
from mss.importers.pypsa.csv_folder import CsvFolder
from mss.importers.pypsa.draft import PypsaDraft
from mss.importers.pypsa.generators import add_generators
from mss.importers.pypsa.horizon import horizon_of
from mss.importers.pypsa.netcdf import open_netcdf
from mss.importers.pypsa.network import Network
from mss.importers.pypsa.releases import Release
from mss.importers.pypsa.storage import add_storage_units, add_stores
from mss.importers.pypsa.totals import add_totals
from mss.market import timing
from mss.market.settings import MarketSettings

_CREDIT = (
    "Converted from the PyPSA network {}. Its data keeps its authors' credit and licence, which "
    "PyPSA's files do not state: add them here. The figures of standard line and transformer "
    "types are those that PyPSA (MIT licence) lists, from pandapower and the literature."
)


@timing.phase("reading")
@np.errstate(all="ignore")  # A product that overflows is refused later, as beyond the limits.
def read_network(path: Path, start: date | str | None, days: int | None) -> Imported:
    with nullcontext(CsvFolder(path)) if path.is_dir() else open_netcdf(path) as files:
        faults = Faults()
        if files.periods:
            remedy = "Export one period's snapshots and assets as a network without periods."
            faults.add(files.periods, None, "mss has no investment periods", remedy)
        if files.scenarios:
            remedy = "Export one, from n.get_scenario()."
            faults.add(files.scenarios, None, "mss has no scenarios", remedy)
        faults.raise_if_any()
        horizon = horizon_of(files.name, files.snapshots, start, days)
        draft = PypsaDraft(files.name, horizon, Release(files.version, files.name))
        network = Network(files, draft)
    agents, bid_dollars = add_generators(network, draft)
    add_totals(network, draft, agents)
    add_storage_units(network)
    absorbed = add_stores(network, draft)
    _add_loads(network, draft)
    add_lines_and_transformers(network, draft)
    add_links(network, draft, absorbed)
    for bus in (bus for bus in network["buses"] if bus not in absorbed):
        draft.add("buses", bus.place, name=bus.name)
        if bus.text("carrier") not in ("", "AC", "DC"):
            draft.note("Buses of other carriers are settled as electricity", bus.name)
    _account_for_the_rest(network, draft)
    draft.faults.raise_if_any()
    return _finish(draft, bid_dollars)


def _add_loads(network: Network, draft: PypsaDraft) -> None:
    for load in network["loads"]:
        name = draft.agent_name(load.name, "load")
        draft.add("loads", load.place, name=name, bus=load.text("bus"))
        draft.mw[name] = -load["sign"] * load.profile("p_set")
        if np.abs(draft.mw[name]).max() > limits.MAGNITUDE:
            load.refuse("sign", "gives no usable MW", "Check its unit.")


def _account_for_the_rest(network: Network, draft: PypsaDraft) -> None:
    faults = draft.faults
    for process in network["processes"]:
        problem = f"{quoted(process.name)} is a process, and mss has none"
        faults.add(process.place, None, problem, "Make it a generator or a link, or remove it.")
    shunts = (shunt.name for shunt in network["shunt_impedances"])
    draft.note("Shunt impedances are left out, as in PyPSA's optimisation", *shunts)


def _finish(draft: PypsaDraft, bid_dollars: float) -> Imported:
    if not draft.rows("loads"):
        raise refusal(draft.file, "It has no loads", "Give it at least one.")
    horizon, penalty, settings = draft.horizon, firm_price(draft), {}
    if horizon.is_one_run:
        settings["day_ahead_hours"] = max(horizon.hours, 24.0)
    if any(each.final_mwh or each.final_max_mwh is not None for each in draft.records("storage")):
        settings["storage_target_price"] = penalty / 2
    market = MarketSettings.model_validate(settings)
    less = f", less the ${bid_dollars:,.2f} that is bid," if bid_dollars else ""
    draft.notes += (
        draft.release.note,
        *horizon.notes,
        f"The first day-ahead run clears all the snapshots. Its objective{less} is the one to "
        "compare with PyPSA's."
        if horizon.is_one_run
        else f"Each day-ahead run sees {market.day_ahead_hours:g} hours; PyPSA sees them all.",
        f"Each bus's balance and each limit are firm in PyPSA. Here unserved load and "
        f"spilled energy cost {penalty:,.0f} $/MWh, and an overload half of that. Lower "
        "value_of_lost_load before you study scarcity or real time. Costs are taken as dollars.",
        "Units that are not committable must run, and are made whole like any other. No unit "
        "needs notice, there are no reserves, and the series come true.",
    )
    credit = _CREDIT.format(quoted(draft.file))
    return draft.finish(horizon.general, credit, value_of_lost_load=penalty, market=market)
