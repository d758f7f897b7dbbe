"""The tables of `case.toml`."""

from datetime import time
from math import inf
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from mss.market.reserves import ShortfallStep
from mss.market.resources import Record


class MarketSettings(Record):
    pricing: str = Field("lmp", description="The pricing rule of every run")
    notice_rule: Literal["starts", "status"] = Field(
        "starts", description="Within a unit's notice, a run may add no starts, or change no status"
    )
    cost_basis: Literal["delivered", "incremental"] = Field(
        "incremental", description="Which variable and no-load cost is eligible for uplift"
    )
    uplift_allocation: str = Field(
        "two-tier", description="Who pays the uplift of the settlements after the day-ahead one"
    )
    netting: Literal["agent", "owner"] = Field(
        "agent", description="With owner, deviations offset each other within a company"
    )
    deviation_charge: float = Field(
        0, ge=0, description="With published prices: the charge for each MWh of obligation"
    )
    gaps: Literal["refuse", "leave-out"] = Field(
        "refuse",
        description="With published prices: what to do where a price or a meter is missing",
    )
    currency: str = Field(
        "$", min_length=1, max_length=8, description="A label for money. Nothing is converted"
    )
    day_ahead_at: time | None = Field(
        None,
        description="When the day-ahead run decides, the day before; as in the design if blank",
    )
    day_ahead_hours: float = Field(
        36, ge=24, le=168, description="The day-ahead run's window; 24 means the day alone"
    )
    price_tie: Literal["last", "next"] = Field(
        "last", description="Whether the last or the next MW sets a price that is not unique"
    )
    price_cap: float | None = Field(
        None, gt=0, description="The most that is paid for energy or reserve, in $/MWh"
    )
    price_floor: float | None = Field(
        None, description="The least that is paid for energy, in $/MWh"
    )
    surplus_price: float | None = Field(
        None, gt=0, description="Penalty in $/MWh for spilling; the value of lost load if blank"
    )
    balance_steps: tuple[ShortfallStep, ...] | None = Field(
        None, description="A demand curve for imbalance; if blank, ours in a 5-minute dispatch"
    )
    penalty_factor: float | None = Field(
        None,
        ge=1,
        le=100,
        description="Units are committed against this times each penalty; if blank, 20 if the "
        "case has actuals and else 1",
    )
    overload_price: float | None = Field(
        None, gt=0, description="$/MWh over a line's limit; half the value of lost load if blank"
    )
    security: Literal["listed", "n-1", "none"] = Field(
        "listed", description="Contingencies: those listed, n-1 for each AC line as well, or none"
    )
    losses: bool = Field(False, description="Lines lose power, and prices have a loss part")
    carbon_price: float = Field(0, ge=0, description="$ for each tonne of CO2 that a unit emits")
    forced_outages: Literal["surprise", "known", "none"] = Field(
        "surprise", description="Outages drawn from units' rates are news, known ahead, or left out"
    )
    outage_seed: int = Field(0, ge=0, description="Seeds the outages drawn from units' rates")
    storage_target_price: float | None = Field(
        None, gt=0, description="$/MWh for storage below its target; above all offers if blank"
    )
    interpolation: Literal["smooth", "step"] = Field(
        "smooth", description="Whether runs with short steps see a coarse series as smooth or steps"
    )
    trajectories: bool = Field(
        True, description="In runs with short steps, units climb to pmin and descend by default"
    )
    aic_epsilon_mw: float = Field(
        1e-4,
        ge=1e-5,
        description="Under aic pricing, the room between a unit's dispatch and its cap",
    )
    aic_single_pass: bool = Field(False, description="Under aic, use the published single pass")
    polish: bool = Field(
        False, description="Under aic, commit again without the units that pricing finds unneeded"
    )
    elmp_units: Literal["all", "fast"] = Field("all", description="Whose commitment elmp relaxes")
    ramp_multiplier: float | None = Field(
        None, gt=0, description="The factor on ramp rates under ontario-12x or ontario-1x"
    )
    renewable_mode: Literal["forecast", "regulated"] = Field(
        "forecast", description="Regulated dispatch caps total renewable output below its forecast"
    )
    cap_margin_mw: float = Field(
        0, ge=0, description="How far below its forecast regulated dispatch plans each renewable"
    )
    cap_margin_pct: float = Field(
        0, ge=0, le=100, description="A further margin under regulated dispatch, in % of forecast"
    )
    synthetic_forecasts: bool = Field(
        False, description="Make up intraday forecasts for renewables that have none"
    )
    error_seed: int = Field(0, ge=0, description="Seeds synthetic forecasts and random errors")
    error_samples: int = Field(
        1000, ge=10, le=10**6, description="Random errors drawn to size a reserve set to model"
    )
    error_history_h: float = Field(
        168, gt=0, description="Past errors that size a reserve set to history or regression"
    )
    block_days: int | None = Field(
        None, ge=1, le=366, description="Cuts the span into blocks that run side by side"
    )
    warm_up_days: int = Field(1, ge=1, le=366, description="How many days early a block begins")

    @field_validator("day_ahead_at")
    @classmethod
    def _is_a_clock_time(cls, at: time | None) -> time | None:
        if at and (at.tzinfo or at.second or at.microsecond):
            raise ValueError('it must be local and to the minute, as in "14:00"')
        return at

    @field_validator("price_floor")
    @classmethod
    def _is_not_above_the_cap(cls, floor: float | None, info: ValidationInfo) -> float | None:
        if floor is not None and floor > (cap := info.data.get("price_cap") or inf):
            raise ValueError(f"{floor:g} is above the price_cap of {cap:g}. Change one of them")
        return floor

    @property
    def price_bounds(self) -> tuple[float, float]:
        """The floor and the cap; infinite where there is none."""
        return -inf if self.price_floor is None else self.price_floor, self.price_cap or inf


class SettlementSystem(Record):
    """A further way to settle the same dispatch, beside `two` and `multi`."""

    name: str = Field(description="Shown in the `system` column of the views")
    settles: tuple[str, ...] = Field(
        (), description="The processes whose runs it settles. Real time always settles"
    )


class SolverSettings(Record):
    name: Literal["builtin", "highs", "gurobi"] = Field("builtin", description="The solver")
    gap: float = Field(0.001, ge=0, lt=1, description="Relative gap at which a commitment stops")
    time_limit_s: float | None = Field(
        None, gt=0, description="For each run's commitment, and again for convex hull pricing"
    )
    threads: int | None = Field(None, ge=1, le=1024, description="Solver threads; one if blank")
    seed: int = Field(0, ge=0, lt=2**30, description="The solver's random seed")


class DerivedForecasts(Record):
    """Intraday forecasts made from the errors seen so far. Agents may override each default."""

    update_every_minutes: int | None = Field(
        None, ge=5, description="Time between forecasts; each step of the actuals if blank"
    )
    update_delay_minutes: int = Field(0, ge=0, description="How late forecasters learn of errors")
    error_half_life_h: float = Field(
        4, gt=0, description="Lead time over which the correction for an error halves"
    )
