"""The keys of UnitCommitment.jl's JSON up to version 0.4, with its own defaults.

Its dollars and ramps are for one time step, however long. Validation takes the number of steps
as its context, and a figure that may vary comes out with a value for each.
"""

import math
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, PlainValidator, ValidationInfo

from mss.formats import limits
from mss.formats.faults import BadValueError, quoted
from mss.importers.uc_jl.entry import JsonObject
from mss.market.arrays import Floats

NO_LIMIT_MW = 1e8
"""What UnitCommitment.jl itself takes for a line without a limit."""
_MOST_POINTS = 200


def _per_step(value: Any, steps: int) -> list[Any]:
    if isinstance(value, list) and len(value) != steps:
        remedy = f"Give one for each of the {steps} time steps, or a single one with no brackets."
        raise BadValueError(f"has {len(value):,} values", remedy)
    return value if isinstance(value, list) else [value]


def _figures(least: float, most: float, value: Any, info: ValidationInfo) -> Floats:
    steps: Any = info.context
    figures = _per_step(value, steps)
    for step, figure in enumerate(figures, 1):
        if type(figure) not in (int, float) or not least <= figure <= most:
            shown = "a list or an object" if isinstance(figure, list | dict) else quoted(figure)
            problem = f"has {shown} in step {step}" if len(figures) > 1 else f"has {shown}"
            raise BadValueError(problem, f"Write a plain number from {least:g} to {most:g}.")
    return np.broadcast_to(np.array(figures, dtype=float), steps)


def _flags(value: Any, info: ValidationInfo) -> Floats:
    """1 for true, 0 for false and NaN for null."""
    steps: Any = info.context
    flags = _per_step(value, steps)
    if not all(flag is None or isinstance(flag, bool) for flag in flags):
        raise BadValueError("is neither true nor false", "Write one of those, with no quotes.")
    return np.broadcast_to(np.array(flags, dtype=float), steps)


def _between(least: float, most: float = limits.MAGNITUDE) -> PlainValidator:
    return PlainValidator(partial(_figures, least, most))


Signed = Annotated[Floats, _between(-limits.MAGNITUDE)]
Amounts = Annotated[Floats, _between(0)]
Penalties = Annotated[Floats, _between(1e-6, 1e9)]
Shares = Annotated[Floats, _between(0, 1)]
Efficiencies = Annotated[Floats, _between(1e-6, 1)]
Flags = Annotated[Floats, PlainValidator(_flags)]
Figure = Annotated[float, Field(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE, allow_inf_nan=False)]
Amount = Annotated[float, Field(ge=0, le=limits.MAGNITUDE, allow_inf_nan=False)]
Limit = Annotated[float, Field(ge=0)]
Names = Annotated[list[str], Field(fail_fast=True)]
Section = dict[str, Any]
_POINTS = Field(min_length=1, max_length=_MOST_POINTS, fail_fast=True)


def _key(name: str, default: Any = ...) -> Any:
    return Field(default, alias=name)


class Sections(JsonObject):
    parameters: Section = _key("Parameters")
    buses: Section = _key("Buses")
    generators: Section = _key("Generators")
    storage: Section = _key("Storage units", {})
    bids: Section = _key("Price-sensitive loads", {})
    lines: Section = _key("Transmission lines", {})
    reserves: Section = _key("Reserves", {})
    contingencies: Section = _key("Contingencies", {})
    source: str = _key("SOURCE", "")
    licence: str = _key("LICENSE", "")


class Timing(JsonObject):
    """The parameters that are needed to read any other."""

    model_config = ConfigDict(extra="ignore")

    version: str | None = _key("Version", None)
    time_h: Amount | None = _key("Time (h)", None)
    horizon_h: Amount | None = _key("Time horizon (h)", None)
    horizon_minutes: Amount | None = _key("Time horizon (min)", None)
    step_minutes: Amount = _key("Time step (min)", 60)


class Parameters(Timing):
    model_config = ConfigDict(extra="forbid")

    balance_penalty: Penalties = _key("Power balance penalty ($/MW)", 1000)
    reserve_penalty: Signed | None = _key("Reserve shortfall penalty ($/MW)", None)
    scenario: str | None = _key("Scenario name", None)
    scenario_weight: Amount = _key("Scenario weight", 1)


class BusEntry(JsonObject):
    load_mw: Signed = _key("Load (MW)")


class AtBus(JsonObject):
    bus: str | None = _key("Bus")
    """Becomes None where there are no lines, and so only one bus."""


class Thermal(AtBus):
    kind: str = _key("Type", "Thermal")
    curve_mw: Annotated[list[Amounts], _POINTS] = _key("Production cost curve (MW)")
    curve_cost: Annotated[list[Signed], _POINTS] = _key("Production cost curve ($)")
    start_costs: Annotated[list[Amount], _POINTS] = _key("Startup costs ($)", [0])
    start_delays_h: Annotated[list[Amount], _POINTS] = _key("Startup delays (h)", [1])
    min_up_h: Amount = _key("Minimum uptime (h)", 1)
    min_down_h: Amount = _key("Minimum downtime (h)", 1)
    ramp_up_mw: Limit = _key("Ramp up limit (MW)", math.inf)
    ramp_down_mw: Limit = _key("Ramp down limit (MW)", math.inf)
    start_limit_mw: Limit = _key("Startup limit (MW)", math.inf)
    stop_limit_mw: Limit = _key("Shutdown limit (MW)", math.inf)
    initial_status_h: Figure | None = _key("Initial status (h)", None)
    initial_mw: Figure | None = _key("Initial power (MW)", None)
    must_run: Flags = _key("Must run?", False)
    status: Flags = _key("Commitment status", None)
    reserves: Names = _key("Reserve eligibility", [])
    spins: Flags = _key("Provides spinning reserves?", None)
    # Published files have these three, and no version's model reads them.
    holds_offline: Flags = _key("Provides non-spinning reserves?", None)
    daily_mwh: Amount | None = _key("Maximum daily energy (MWh)", None)
    daily_starts: Amount | None = _key("Maximum daily starts", None)


class Profiled(AtBus):
    kind: str = _key("Type")
    cost: Signed = _key("Cost ($/MW)")
    min_mw: Amounts = _key("Minimum power (MW)", 0)
    max_mw: Amounts = _key("Maximum power (MW)")


class StorageEntry(AtBus):
    min_mwh: Amounts = _key("Minimum level (MWh)", 0)
    max_mwh: Amounts = _key("Maximum level (MWh)")
    both_at_once: Flags = _key("Allow simultaneous charging and discharging", True)
    charge_cost: Signed = _key("Charge cost ($/MW)")
    discharge_cost: Signed = _key("Discharge cost ($/MW)")
    charge_efficiency: Efficiencies = _key("Charge efficiency", 1)
    discharge_efficiency: Efficiencies = _key("Discharge efficiency", 1)
    loss: Shares = _key("Loss factor", 0)
    min_charge_mw: Amounts = _key("Minimum charge rate (MW)", 0)
    charge_mw: Amounts = _key("Maximum charge rate (MW)")
    min_discharge_mw: Amounts = _key("Minimum discharge rate (MW)", 0)
    discharge_mw: Amounts = _key("Maximum discharge rate (MW)")
    initial_mwh: Amount = _key("Initial level (MWh)", 0)
    final_min_mwh: Amount = _key("Last period minimum level (MWh)", 0)
    final_max_mwh: Limit = _key("Last period maximum level (MWh)", math.inf)


class Bid(AtBus):
    revenue: Signed = _key("Revenue ($/MW)")
    demand_mw: Amounts = _key("Demand (MW)")


class LineEntry(JsonObject):
    from_bus: str = _key("Source bus")
    to_bus: str = _key("Target bus")
    susceptance: Figure = _key("Susceptance (S)")
    unused_reactance: Figure | None = _key("Reactance (ohms)", None)
    limit_mw: Amounts = _key("Normal flow limit (MW)", NO_LIMIT_MW)
    emergency_mw: Amounts = _key("Emergency flow limit (MW)", NO_LIMIT_MW)
    penalty: Penalties = _key("Flow limit penalty ($/MW)", 5000)


class ReserveEntry(JsonObject):
    kind: str = _key("Type")
    amount_mw: Amounts = _key("Amount (MW)")
    penalty: Signed = _key("Shortfall penalty ($/MW)", -1)
    """Below zero, no shortfall is allowed."""


class OldReserves(JsonObject):
    """Before version 0.3 there was one product, with no name."""

    spinning_mw: Amounts = _key("Spinning (MW)", 0)


class Affected(JsonObject):
    """What a contingency takes out."""

    lines: Names = _key("Affected lines", [])
    # UnitCommitment.jl's docs use one of these keys, and its code the other.
    generators: Names = _key("Affected generators", [])
    units: Names = _key("Affected units", [])
