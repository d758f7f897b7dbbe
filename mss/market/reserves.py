"""Reserve products, their demand curves and their offers, as a case states them."""

from typing import Literal

from pydantic import Field

from mss.market.resources import (
    Record,
)


class ShortfallStep(Record):
    """A step of a demand curve. With no end, it covers all further shortfall."""

    up_to_mw: float | None = Field(None, gt=0, description="The shortfall at which it ends")
    up_to_pct: float | None = Field(
        None, gt=0, le=100, description="Or where it ends, in % of the requirement"
    )
    price: float = Field(gt=0, description="$/MWh along the step")


class Reserve(Record):
    """A reserve product: spinning, offline, regulation, flexible ramp and headroom alike."""

    name: str = Field(description="Also the name of its requirement's column")
    direction: Literal["up", "down"] = Field("up", description="Which way it moves output")
    shortfall_price: float = Field(1000, gt=0, description="$/MWh for each MW not held")
    shortfall_steps: tuple[ShortfallStep, ...] = Field(
        (), description="A demand curve for the first MW short. shortfall_price covers the rest"
    )
    uses_ramp: bool = Field(True, description="An award counts against the unit's ramp limit")
    response_minutes: float | None = Field(
        None, gt=0, description="A unit's award, plus any faster ones, must be ramped in this time"
    )
    offline: bool = Field(False, description="A unit that is off and free to start may hold it")
    zone: str | None = Field(None, description="Only agents in this zone supply it and pay for it")
    counts_toward: tuple[str, ...] = Field(
        (), description="Other products whose requirements its awards also meet"
    )
    flexible_ramp: bool = Field(
        False, description="Held only in the advisory intervals of dispatch runs"
    )
    released: bool = Field(
        False,
        description="Bought ahead, then freed for energy: no dispatch holds it, "
        "nor an intraday run's first interval",
    )
    headroom: bool = Field(False, description="A released product that only intraday runs buy")
    settled: bool = Field(True, description="Flexible ramp only: whether its awards are paid")
    requirement: Literal["given", "largest-unit", "model", "history", "regression"] = Field(
        "given",
        description="given reads its column of the forecasts, and largest-unit follows the largest "
        "unit that is on. For flexible ramp and headroom, the others size it from net-load errors",
    )
    largest_unit_pct: float = Field(100, gt=0, description="Share of the largest unit covered")
    quantile: float = Field(0.975, ge=0.5, lt=1, description="Share of net-load errors covered")


class ReserveOffer(Record):
    """If a product has no offers, every unit may supply it for free. Otherwise only offers do."""

    agent: str = Field(description="A unit or a storage")
    product: str = Field(description="A reserve's name")
    price: float = Field(0, ge=0, description="$/MWh held")
    max_mw: float | None = Field(None, ge=0, description="No limit of its own if blank")
