"""Agents, with their offers and outages. These fields drive validation and the case-format docs."""

from typing import ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from mss.market.clock import ALWAYS, Minute

SYSTEM = "system"
"""The only bus of a case that names none, and the location of a reserve without a zone."""

OPERATOR = "operator"
"""The agent behind the ledger lines that belong to nobody else."""

StartClass = Literal["fast", "short", "medium", "long"]

Trait = Literal[
    "physical",  # It delivers. An agent without this holds only a day-ahead position.
    "at_border",  # It trades across the border, and has a row of `fixed_mw`.
    "has_outages",  # An outage may name it, and lowers its available MW.
    "holds_reserve",  # It has a row of reserve awards, which its block must give.
    "made_whole",  # It gets an uplift credit if its revenue falls short of its offered cost.
    "owes_uplift",  # Its deviations are obligations, by which uplift is shared.
    "earns_cmsc",  # Under Ontario's rules, it is paid for being constrained on or off.
    "shares_costs",  # It pays for reserve, and all else that is charged by MWh consumed.
]

_LONGEST_NOTICE_H: dict[StartClass, float] = {"fast": 0.5, "short": 2, "medium": 5}
_STRATEGY = "The name of a function that makes its offers at each run"
_OWNERS_CONCERN = (
    *("min_up_h", "min_down_h", "notice_h", "ramp_up_mw_per_h", "ramp_down_mw_per_h"),
    *("startup_limit_mw", "shutdown_limit_mw", "startup_h", "shutdown_h"),
)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Agent(Record):
    """Each kind is a subclass, and a field of `Case`. Settlement knows it by its traits."""

    kind: ClassVar[str]
    """As `agent_kind` shows it."""
    traits: ClassVar[frozenset[Trait]]
    rank: ClassVar[int] = 9
    """Between equal claims to a cent of rounding, the lower rank goes first, and then the name."""

    name: str = Field(description="Unique among all agents")
    bus: str = Field(SYSTEM, description="Where it is connected")
    owner: str | None = Field(None, description="Who is billed; its own name if blank")

    @property
    def sign(self) -> int:
        """1 if its available MW are supply, and -1 if they are demand."""
        return 1

    @property
    def flat_price(self) -> float | None:
        """Its standing offer or bid in $/MWh, for all of its MW. None is the value of lost load."""
        return 0.0

    @property
    def rating_mw(self) -> float | None:
        """Its available MW with no outage. Any kind but a `Forecaster` must have them."""
        return None


class OfferStep(Record):
    up_to_mw: float = Field(gt=0, description="Where the step ends; the first begins at 0 MW")
    price: float = Field(description="$/MWh along the step")
    heat_rate_mmbtu_per_mwh: float = Field(
        0, ge=0, description="Fuel burned per MWh, whose cost adds to price"
    )


class StartCost(Record):
    offline_h: float = Field(ge=0, description="Applies after at least this many hours off")
    cost: float = Field(ge=0, description="$ per start")
    fuel_mmbtu: float = Field(0, ge=0, description="Fuel per start, paid for on top of cost")


class Unit(Agent):
    """A unit that is committed and dispatched."""

    kind, rank = "unit", 0
    traits = frozenset(
        {"physical", "has_outages", "holds_reserve", "made_whole", "owes_uplift", "earns_cmsc"}
    )

    pmax_mw: float = Field(ge=0, description="Highest output")
    pmin_mw: float = Field(0, ge=0, description="Lowest output when on")
    variable_cost: float = Field(0, description="$/MWh over all output")
    no_load_cost: float = Field(0, description="$/h while on")
    startup_cost: float = Field(0, ge=0, description="$ per start")
    shutdown_cost: float = Field(0, ge=0, description="$ per stop")
    min_up_h: float = Field(0, ge=0, description="Shortest time on")
    min_down_h: float = Field(0, ge=0, description="Shortest time off")
    notice_h: float = Field(0, ge=0, description="Notice it needs before a start")
    ramp_up_mw_per_h: float | None = Field(
        None, ge=0, description="Fastest rise; no limit if blank"
    )
    ramp_down_mw_per_h: float | None = Field(
        None, ge=0, description="Fastest fall; no limit if blank"
    )
    startup_limit_mw: float | None = Field(
        None, ge=0, description="Most output plus up reserve in its first interval on"
    )
    shutdown_limit_mw: float | None = Field(
        None, ge=0, description="Most output plus up reserve in its last interval on"
    )
    startup_h: float | None = Field(
        None, ge=0, le=24, description="Time to climb to pmin; from its ramp rate if blank"
    )
    shutdown_h: float | None = Field(
        None, ge=0, le=24, description="Time to descend from pmin; from its ramp rate if blank"
    )
    must_run: bool = Field(False, description="On whenever it can be")
    initial_status_h: float | None = Field(
        None, description="Hours it has been on, or off if negative; the first run chooses if blank"
    )
    initial_mw: float | None = Field(
        None, ge=0, description="Output before the first interval; no ramp limit from it if blank"
    )
    start_class: StartClass | None = Field(
        None,
        description="Decides which runs may commit it. If blank: fast if its notice is up to "
        "0.5 h, short up to 2 h, medium up to 5 h, or else long",
    )
    emission_t_per_mwh: float = Field(0, ge=0, description="Tonnes of CO2 per MWh")
    technology: str | None = Field(None, description="A label for reports")
    fuel: str | None = Field(None, description="Its name among the fuel prices")
    heat_rate_mmbtu_per_mwh: float = Field(
        0, ge=0, description="Fuel burned per MWh, whose cost adds to variable_cost"
    )
    no_load_mmbtu_per_h: float = Field(
        0, ge=0, description="Fuel burned per hour on, whose cost adds to no_load_cost"
    )
    startup_mmbtu: float = Field(0, ge=0, description="Fuel per start, on top of startup_cost")
    self_schedule_mw: float | None = Field(
        None, ge=0, description="Fixed output at any price; a column of the forecasts can vary it"
    )
    forced_outage_pct: float = Field(
        0, ge=0, lt=100, description="The share of the time that it is out, drawn at random"
    )
    repair_h: float | None = Field(None, gt=0, description="The mean length of those outages")
    markup_pct: float = Field(
        0, ge=-100, description="Its offers exceed its true costs by this much"
    )
    strategy: str | None = Field(None, description=_STRATEGY)
    offer: tuple[OfferStep, ...] = Field(
        (), description="Replaces variable_cost. Ends at pmax; prices never fall above pmin"
    )
    start_costs: tuple[StartCost, ...] = Field(
        (), description="Replaces startup_cost, by time off. The first also covers shorter stops"
    )

    @property
    def rating_mw(self) -> float:
        return self.pmax_mw

    @property
    def speed(self) -> StartClass:
        by_notice = (name for name, hours in _LONGEST_NOTICE_H.items() if self.notice_h <= hours)
        return self.start_class or next(by_notice, "long")

    @property
    def restarts_free(self) -> bool:
        """Whether the market can stop it and start it again at no cost."""
        hot = self.start_costs[0] if self.start_costs else None
        start = (hot.cost, hot.fuel_mmbtu) if hot else (self.startup_cost, self.startup_mmbtu)
        return not (self.must_run or self.shutdown_cost or any(start))

    def as_operated(self) -> "Unit":
        """A self-scheduled unit is on whenever it states any output. Its owner keeps its limits."""
        if self.self_schedule_mw is None:
            return self
        blank = {name: Unit.model_fields[name].default for name in _OWNERS_CONCERN}
        return self.model_copy(update=blank | {"must_run": True})


class Storage(Agent):
    kind, rank = "storage", 1
    traits = frozenset({"physical", "has_outages", "holds_reserve"})

    capacity_mwh: float = Field(gt=0, description="Most energy it can hold")
    discharge_mw: float = Field(ge=0, description="Highest output")
    charge_mw: float | None = Field(None, ge=0, description="Highest intake; discharge_mw if blank")
    charge_efficiency: float = Field(1, gt=0, le=1, description="MWh stored per MWh bought")
    discharge_efficiency: float = Field(1, gt=0, le=1, description="MWh sold per MWh released")
    initial_mwh: float = Field(0, ge=0, description="Level before the first interval")
    final_mwh: float | None = Field(
        None, ge=0, description="Level wanted at a day-ahead window's end; initial_mwh if blank"
    )
    final_max_mwh: float | None = Field(
        None, ge=0, description="Highest level at a day-ahead window's end; capacity_mwh if blank"
    )
    min_mwh: float = Field(0, ge=0, description="Lowest level that it may be drawn down to")
    inflow_mw: float = Field(0, ge=0, description="MWh that reach it each hour, as a river's do")
    leakage_pct_per_h: float = Field(
        0, ge=0, lt=100, description="The share of its level that it loses in an hour"
    )
    variable_cost: float = Field(0, ge=0, description="$/MWh discharged")
    strategy: str | None = Field(None, description=_STRATEGY)

    @property
    def flat_price(self) -> float:
        return self.variable_cost

    @property
    def rating_mw(self) -> float:
        return self.discharge_mw

    @property
    def inflow_column(self) -> str:
        """The column of the forecasts and the actuals that varies its inflow."""
        return f"{self.name}:inflow"


class Forecaster(Agent):
    """An agent whose MW are a column of the forecasts, unless it has a `rating_mw`."""

    update_every_minutes: int | None = Field(
        None, ge=5, description="Time between its derived forecasts; as for the case if blank"
    )
    update_delay_minutes: int | None = Field(
        None, ge=0, description="How late its forecaster learns of errors; as for the case if blank"
    )
    error_half_life_h: float | None = Field(
        None,
        gt=0,
        description="Lead time that halves an error's correction; as for the case if blank",
    )

    @property
    def minimum_column(self) -> str:
        """The optional series of a renewable's must-take MW, or of a load's `min_mw`."""
        return f"{self.name}:min"


class Renewable(Forecaster):
    kind, rank = "renewable", 2
    traits = frozenset({"physical", "has_outages", "owes_uplift", "earns_cmsc"})

    offer: float = Field(0, description="$/MWh; may be negative")
    must_take: bool = Field(False, description="The operator cannot curtail it")
    capacity_mw: float | None = Field(
        None, ge=0, description="Caps the forecasts that mss makes for it, and its random draws"
    )
    output_half_life_h: float | None = Field(
        None, gt=0, description="Half-life of its last output's weight in derived forecasts"
    )
    error_sd_mw: float = Field(0, ge=0, description="Standard deviation of its random errors")
    error_sd_pct: float = Field(0, ge=0, description="Adds this % of the forecast to error_sd_mw")
    forecast_skill: float = Field(
        0, ge=-10, le=1, description="The share of each forecast's error to remove; 1 is perfect"
    )
    forecast_bias_pct: float = Field(
        0, ge=-100, le=1000, description="The % that it adds to its day-ahead forecast"
    )
    technology: str | None = Field(None, description="A label for reports")
    strategy: str | None = Field(None, description=_STRATEGY)

    @property
    def flat_price(self) -> float:
        return self.offer


class Load(Forecaster):
    kind, rank = "load", 3
    traits = frozenset({"physical", "owes_uplift", "shares_costs"})

    bid: float | None = Field(None, description="$/MWh; the value of lost load if blank")
    min_mw: float = Field(0, ge=0, description="Served at any price; its bid is for the rest")

    @property
    def sign(self) -> int:
        return -1

    @property
    def flat_price(self) -> float | None:
        return self.bid


class Virtual(Agent):
    """Sells or buys a day ahead, delivers nothing, and so must trade it all back."""

    kind, rank = "virtual", 4
    traits = frozenset({"owes_uplift"})

    side: Literal["supply", "demand"] = Field(description="Whether it sells or buys a day ahead")
    mw: float = Field(ge=0, description="The most that it trades in an interval")
    price: float | None = Field(
        None, description="$/MWh: the least it sells at, or the most it pays. A strategy may set it"
    )
    start: Minute = Field(ALWAYS, description="It bids from then; from the outset if blank")
    end: Minute | None = Field(None, description="It bids until then; for ever if blank")
    strategy: str | None = Field(None, description=_STRATEGY)

    @property
    def sign(self) -> int:
        return 1 if self.side == "supply" else -1

    @property
    def flat_price(self) -> float:
        return self.price or 0.0

    @property
    def rating_mw(self) -> float:
        return self.mw


class Outage(Record):
    """A forced outage or derate. At zero a line is open, and below its pmin a unit is off."""

    agent: str = Field(description="Any agent but a load or a virtual, or a line or a link")
    start: Minute = Field(description="When it begins")
    end: Minute | None = Field(None, description="When it is over; never if blank")
    available_mw: float = Field(0, ge=0, description="Capacity that remains")
    known_at: Minute = Field(
        ALWAYS, description="When it is announced, no later than start; from the outset if blank"
    )


class TimedOffer(Record):
    """An offer or a bid that replaces the agent's standing one for a while."""

    agent: str
    start: Minute = ALWAYS
    end: Minute | None = None
    known_at: Minute = ALWAYS
    steps: tuple[OfferStep, ...]
    """Any agent but a unit has one step, of which only the price counts."""


class FuelPrice(Record):
    fuel: str = Field(description="As the units name it")
    start: Minute = Field(ALWAYS, description="It holds from then until the fuel's next price")
    price: float = Field(description="$/MMBtu")
    known_at: Minute = Field(
        ALWAYS, description="When it is announced, no later than start; from the outset if blank"
    )
