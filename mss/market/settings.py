"""The tables of `case.toml`."""

from datetime import time
from typing import Literal

from pydantic import Field, field_validator

from mss.market.resources import Record


class MarketSettings(Record):
    pricing: str = Field("lmp", description="The pricing rule of every run")
    notice_rule: Literal["starts", "status"] = Field(
        "starts", description="What start notice holds: new starts, or on/off status"
    )
    cost_basis: Literal["delivered", "incremental"] = Field(
        "incremental", description="Which variable and no-load cost is eligible for uplift"
    )
    uplift_allocation: str = Field(
        "two-tier", description="Who pays the uplift of the settlements after the day-ahead one"
    )
    day_ahead_at: time | None = Field(
        None, description="When the day-ahead run decides, on the eve; the design's time if blank"
    )
    day_ahead_hours: float = Field(
        36, ge=24, le=168, description="The day and its look-ahead; 24 means the day alone"
    )
    price_tie: Literal["last", "next"] = Field(
        "last", description="The MW that sets a marginal price which is not unique"
    )
    surplus_price: float | None = Field(
        None, gt=0, description="$/MWh spilled; the value of lost load if blank"
    )
    overload_price: float | None = Field(
        None, gt=0, description="$/MWh over a line's limit; half the value of lost load if blank"
    )
    security: Literal["listed", "n-1", "none"] = Field(
        "listed", description="The contingencies: those listed, also each AC line, or none"
    )
    losses: bool = Field(False, description="Lines lose power, and prices have a loss part")
    storage_target_price: float | None = Field(
        None, gt=0, description="$/MWh below a planned level; above all offers if blank"
    )
    interpolation: Literal["smooth", "step"] = Field(
        "smooth", description="How a coarse series is seen at finer steps"
    )
    trajectories: bool = Field(
        True, description="Units with no startup_h or shutdown_h get one, in the finer runs"
    )
    aic_epsilon_mw: float = Field(1e-4, ge=1e-5, description="Room above a capped unit's dispatch")
    aic_single_pass: bool = Field(False, description="The published single pass, not per cycle")
    polish: bool = Field(False, description="Commit again without units the aic pricing LP drops")
    elmp_units: Literal["all", "fast"] = Field("all", description="Whose commitment elmp relaxes")
    ramp_multiplier: float | None = Field(
        None, gt=0, description="Replaces the 12 or 1 of a myopic Ontario rule"
    )
    renewable_mode: Literal["forecast", "regulated"] = Field(
        "forecast", description="Regulated dispatch caps total renewable output below its forecast"
    )
    cap_margin_mw: float = Field(0, ge=0, description="Regulated dispatch: margin per renewable")
    cap_margin_pct: float = Field(0, ge=0, le=100, description="The same, in % of its forecast")
    synthetic_forecasts: bool = Field(
        False, description="Renewables with no intraday issues get made-up ones that sharpen"
    )
    error_seed: int = Field(0, ge=0, description="Seeds the error model and synthetic forecasts")
    error_samples: int = Field(1000, ge=10, le=10**6, description="Draws from the error model")
    error_history_h: float = Field(168, gt=0, description="How far back past errors are taken")
    block_days: int | None = Field(
        None, ge=1, le=366, description="Cuts the span into blocks that run side by side"
    )
    warm_up_days: int = Field(1, ge=1, le=366, description="Uncounted days before each block")

    @field_validator("day_ahead_at")
    @classmethod
    def _is_a_clock_time(cls, at: time | None) -> time | None:
        if at and (at.tzinfo or at.second or at.microsecond):
            raise ValueError('it must be local and to the minute, as in "14:00"')
        return at


class SettlementSystem(Record):
    """A further way to settle the same dispatch, beside `two` and `multi`."""

    name: str = Field(description="Shown in the `system` column of the views")
    settles: tuple[str, ...] = Field(
        (), description="The processes whose runs it settles. Real time always settles"
    )


class SolverSettings(Record):
    name: Literal["highs", "gurobi"] = Field("highs", description="The solver")
    gap: float = Field(0.001, ge=0, lt=1, description="Relative gap at which a commitment stops")
    time_limit_s: float | None = Field(
        None, gt=0, description="For each run's commitment; convex hull pricing gets its own"
    )
    threads: int | None = Field(None, ge=1, le=1024, description="One if blank")
    seed: int = Field(0, ge=0, lt=2**30, description="Another may end elsewhere within the gap")


class DerivedForecasts(Record):
    """Intraday forecasts made from the errors seen so far. Agents may override each default."""

    update_every_minutes: int | None = Field(
        None, ge=5, description="How often one is issued; at each step of the actuals if blank"
    )
    update_delay_minutes: int = Field(0, ge=0, description="How old the newest error seen is")
    error_half_life_h: float = Field(4, gt=0, description="Lead time over which that error halves")
