"""Generators become units that must run, and their output below 0 MW becomes loads that bid."""

import math
from typing import NamedTuple

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.faults import refusal
from mss.importers.curves import add_offer
from mss.importers.draft import Draft
from mss.importers.matpower.costs import TOLERANCE, Cost, parameters, read_cost, step_counts
from mss.importers.matpower.matrices import Matrices, MatrixRow
from mss.importers.matpower.network import add_load
from mss.market.arrays import Floats

_RAMP_COLUMNS = slice(16, 19)


class Generator(NamedTuple):
    name: str
    bus: str
    technology: str | None
    entry: MatrixRow
    cost_entry: MatrixRow
    cost: Cost


def add_generators(draft: Draft, matrices: Matrices, entries: list[MatrixRow]) -> float:
    """Returns the $/h by which a run's objective lies above MATPOWER's."""
    costs = _active_costs(draft, matrices.rows("gencost"), len(entries))
    labels, fuels, types = (
        matrices.labels(field, len(entries)) for field in ("gen_name", "genfuel", "gentype")
    )
    # Stands for an infinite PMAX: all demand, doubled to leave room for losses.
    ample_mw = 2.0 * sum(mw for mw in draft.mw.values() if mw > 0)
    ample_mw -= 2 * sum(entry.cells[9] for entry in entries if -1e10 < entry.cells[9] < 0)
    generators = []

    def read(entry: MatrixRow) -> None:
        at = entry.number - 1
        name, bus = f"G{entry.number} {labels[at]}".strip(), matrices.bus_at(entry, "GEN_BUS")
        if entry["GEN_STATUS"] <= 0 or bus is None:
            draft.note("Generators out of service, or at an isolated bus, are left out", name)
            return
        pmin_mw, pmax_mw = entry["PMIN"], entry.limit("PMAX")
        if pmax_mw == -math.inf or exceeds(pmin_mw, pmax_mw):
            problem = f"{pmin_mw:g} MW is above PMAX, {pmax_mw:g}"
            raise entry.refusal("PMIN", problem, "Lower it, or raise PMAX.")
        if pmax_mw == math.inf:
            pmax_mw = max(ample_mw, pmin_mw)
            draft.note(f"An infinite PMAX is taken as twice all demand, {ample_mw:g} MW", name)
        for column in ("STARTUP", "SHUTDOWN"):
            if costs[at][column] < 0:
                raise costs[at].refusal(column, "It is negative", "Give dollars, or 0.")
        if any(entry.cells[_RAMP_COLUMNS]):
            draft.note("Ramp rates are left out, as a flat day has no use for them", name)
        cost = read_cost(costs[at], min(pmin_mw, pmax_mw), pmax_mw)
        if any(costs[at].cells[4 + len(parameters(costs[at])) :]):
            draft.note("As in MATPOWER, figures beyond those that NCOST counts are ignored", name)
        technology = f"{fuels[at]} {types[at]}".strip() or None
        generators.append(Generator(name, bus, technology, entry, costs[at], cost))

    matrices.for_each(entries, read)
    steps = _choose_steps(draft, [generator.cost for generator in generators])
    return sum(_add_generator(draft, *each) for each in zip(generators, steps, strict=True))


def _active_costs(draft: Draft, costs: list[MatrixRow], count: int) -> list[MatrixRow]:
    if len(costs) not in (count, 2 * count):
        row = costs[0].place.row if costs else None
        problem = f"gencost has {len(costs):,} rows for {count:,} generators"
        remedy = "Give each a row, as 2 0 0 2 30 0 for 30 $/MWh. A power flow case has no costs."
        raise refusal(draft.file, problem, remedy, row)
    if len(costs) > count:
        draft.notes.append("The second half of gencost prices reactive power, and is left out.")
    return costs[:count]


def _choose_steps(draft: Draft, costs: list[Cost]) -> list[int]:
    counts, scale_per_h = step_counts(costs, sum(draft.mw.values()))
    if curved := [(c, steps) for c, steps in zip(costs, counts, strict=True) if c.curvature]:
        error_per_h = sum(cost.error_per_h(steps) for cost, steps in curved)
        error_per_mwh = max(cost.error_per_mwh(steps) for cost, steps in curved)
        share = "within" if error_per_h <= TOLERANCE * scale_per_h else "which may be over"
        draft.notes.append(
            f"Curved costs ({len(curved):,}) became up to {max(counts)} equal steps each, exact at "
            f"their ends. They add at most {_rounded_up(error_per_h)} $/h to the optimum, {share} "
            f"{TOLERANCE:.2%} of the cost without a network. A step's price is within "
            f"{_rounded_up(error_per_mwh)} $/MWh of the marginal cost along it."
        )
    return counts


def _rounded_up(bound: float) -> str:
    return f"{math.ceil(bound * 1000) / 1000:,.3f}"


def _add_generator(draft: Draft, generator: Generator, steps: int) -> float:
    """MATPOWER subtracts the value of bid load that is served, and mss adds that of the rest."""
    mw, per_h = generator.cost.points(steps)
    offset_per_h = 0.0
    if mw[0] < 0:
        _add_intake(draft, generator, mw[mw <= 0], per_h[mw <= 0])
        offset_per_h = (per_h[mw == 0][0] if mw[-1] > 0 else 0) - per_h[0]
    if mw[-1] > 0 or (mw[0] == 0 and per_h[0]):
        _add_unit(draft, generator, mw[mw >= 0], per_h[mw >= 0])
    elif mw[0] == 0:
        draft.note("Generators with no MW and no cost are left out", generator.name)
    return float(offset_per_h)


def _add_unit(draft: Draft, generator: Generator, mw: Floats, per_h: Floats) -> None:
    name, cost, cost_entry = generator.name, generator.cost, generator.cost_entry
    if len(cost.coefficients) and not any(cost.coefficients[:2]) and cost.coefficients[3] >= 0:
        variable_cost, no_load_cost = cost.coefficients[2:]
    else:
        points = list(zip(mw.tolist(), per_h.tolist(), strict=True))
        variable_cost, no_load_cost = 0, add_offer(draft, cost_entry.place, name, points)
    draft.add(
        "units",
        generator.entry.place,
        name=name,
        bus=generator.bus,
        technology=generator.technology,
        pmin_mw=mw[0],
        pmax_mw=mw[-1],
        variable_cost=variable_cost,
        no_load_cost=no_load_cost,
        startup_cost=cost_entry["STARTUP"],
        shutdown_cost=cost_entry["SHUTDOWN"],
        must_run=True,
        initial_status_h=24,
    )


def _add_intake(draft: Draft, generator: Generator, mw: Floats, per_h: Floats) -> None:
    """A load has one bid, so each step is a load, the dearest first. One owner has them all."""
    name, place, bus = generator.name, generator.entry.place, generator.bus
    add_load(draft, place, f"{name}_FIRM", bus, float(-mw[-1]), owner=name)
    steps = list(zip(np.diff(mw).tolist(), (np.diff(per_h) / np.diff(mw)).tolist(), strict=True))
    for number, (width_mw, bid) in enumerate(reversed(steps), start=1):
        add_load(draft, place, f"{name}_BID{number}", bus, width_mw, owner=name, bid=bid)
    draft.note("Output below 0 MW is a load for each step, which bids the marginal cost", name)
    if generator.cost.corners_mw[-1] > 0:
        draft.note("Some are both a unit and a load, and only their net MW has meaning", name)
