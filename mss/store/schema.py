"""The private tables. Users read the views, which are defined over these.

Agents, buses, lines and products are keyed by their position in the case, intervals by their
`step` on a grid, and instants by UTC minute. Bulk tables are keyed in the order in which their
rows are written, so that storing only appends; for speed they have no other index or foreign key.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
)

from mss.market.ledger import CHARGE_TYPES
from mss.store.tables import TableKinds, counts, optional, part_of, required, zero_unless_given

metadata = MetaData(
    naming_convention={"uq": "%(table_name)s_unique", "fk": "%(table_name)s_%(column_0_name)s"}
)
_kinds = TableKinds(lambda name, *items, **options: Table(name, metadata, *items, **options))
numbered, owned, named, bulk = _kinds.numbered, _kinds.owned, _kinds.named, _kinds.bulk

# A hidden replay is being built to replace the one of the same name.
replay = numbered(
    "replay",
    *required(Text, "name", "fingerprint", "case_name", "design", "pricing", "solver"),
    *required(Text, "notice_rule", "cost_basis", "timezone", "versions"),
    Column("uplift_allocation", Text, nullable=False, server_default="deviations"),
    *optional(Text, "source"),
    *required(Date, "first_day"),
    *required(Integer, "days", "created_at"),
    *required(Boolean, "complete", "hidden", "begun_to_replace"),
    Column("rules", Integer, nullable=False, server_default="1"),
    # JSON: the settings that it ran under and that mss no longer has.
    *optional(Text, "retired_settings"),
    # A digest of the code of a user's own rule. Null for a built-in rule.
    *optional(Text, "pricing_digest", "allocation_digest"),
    # Its prices are published ones. The views show null for whatever needs a model of the fleet.
    Column("published", Boolean, nullable=False, server_default=false()),
    Column("currency", Text, nullable=False, server_default="$"),
    *optional(Text, "strategy_digest"),
    # It keeps only its daily totals.
    Column("lean", Boolean, nullable=False, server_default=false()),
    # The replay whose packed case holds the series that this one's leaves out.
    *optional(Integer, "lender_id"),
    UniqueConstraint("name", "hidden"),
)
# The packed case, in pieces because both databases limit the size of a value.
case_piece = Table(
    "mss_case_piece",
    metadata,
    part_of("replay", key=True),
    Column("piece", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
input_warning = owned(
    "input_warning",
    "replay",
    {"number": Integer},
    *optional(Text, "file", "column_name"),
    *optional(Integer, "row_number"),
    *required(Text, "problem", "remedy"),
)
agent = named(
    "agent",
    *required(Text, "kind", "owner"),
    *optional(Text, "bus", "technology"),
    *optional(Double, "bid", "capacity_mw"),
)
bus = named("bus")
# A bus, a zone or the system.
location = named("location", *required(Text, "kind"), *optional(Text, "zone"))
unit = owned(
    "unit",
    "replay",
    {"agent": Integer},
    *optional(Text, "zone", "fuel", "strategy"),
    *required(Text, "start_class"),
    *required(Boolean, "must_run"),
    *required(Double, "pmin_mw", "pmax_mw", "min_up_h", "min_down_h", "notice_h"),
    *required(Double, "emission_t_per_mwh", "markup_pct"),
    *optional(Double, "ramp_up_mw_per_h", "ramp_down_mw_per_h"),
)
system = named("system")
line = named(
    "line",
    *required(Text, "from_bus", "to_bus"),
    *optional(Double, "limit_mw", "reverse_limit_mw"),
    *zero_unless_given(Double, "loss_per_mw2", "loss_pct"),
)
contingency = named("contingency")
# A constraint, since SQL reserves that word. Lines and constraints are numbered together as
# elements, the lines first. A limit that changes over time is among the figures.
weighted_sum = named(
    "weighted_sum",
    *required(Integer, "element"),
    *required(Text, "per"),
    *required(Boolean, "is_interface"),
    *optional(Double, "standing_limit", "reverse_limit_mw"),
)
drawn_outage = owned(
    "drawn_outage",
    "replay",
    {"number": Integer},
    *required(Integer, "agent", "starts_at", "ends_at"),
    *optional(Integer, "known_at"),
)
product = named("product", *required(Text, "location", "direction"))

# A grid and the figures on it: those of a run, of its market schedule, or of a delivered day.
schedule = numbered("schedule", part_of("replay"))


def _runs(name: str) -> Table:
    times = "decided_at", "window_start", "window_end", "settles_until"
    return owned(
        name,
        "replay",
        {"number": Integer},
        *required(Integer, "schedule_id", *times),
        *optional(Integer, "market_schedule_id"),
        *required(Text, "process", "kind", "status", "commitment"),
        *optional(Text, "settlement"),
        *required(Date, "trading_day"),
        *required(Boolean, "had_news"),
        *required(Double, "objective", "solve_s", "plan_cost", "plan_fixed_cost"),
        *optional(Double, "bound", "gap", "residual_uplift", "dual_bound", "dual_gap"),
    )


# Warm-up runs are in no view. They are kept so that a block can be resumed and audited.
run, warm_up_run = _runs("run"), _runs("warm_up_run")
block = owned(
    "block",
    "replay",
    {"number": Integer},
    *required(Date, "first_day", "last_day"),
    *required(Integer, "days", "warm_up_days"),
    *optional(Date, "failed_day"),
    *optional(Text, "error"),
)
day = owned(
    "day",
    "replay",
    {"trading_day": Date},
    *required(Integer, "schedule_id"),
    *required(Double, "surplus_mwh"),
    *optional(Double, "residual_uplift"),
    *zero_unless_given(Double, "imbalance_mwh"),
    # In a lean replay, which has no runs to give them: the widest of the day's gaps.
    *optional(Double, "widest_gap", "gap_dollars"),
)
# Until a lean replay is complete: a digest of each block's state at the end of each day. If it can
# restart there, `opening` is JSON for the units' state when the runs that it keeps begin.
midnight = owned(
    "midnight",
    "replay",
    {"block": Integer, "trading_day": Date},
    *required(Text, "digest"),
    *optional(Text, "opening"),
)
settlement = numbered(
    "settlement",
    part_of("schedule"),
    *required(Text, "system", "name"),
    *required(Integer, "number"),
    UniqueConstraint("schedule_id", "system", "number"),
)
SECOND_TIER = -2
"""How a posting stores that it is the second tier of uplift, which has no product."""
# The header of a settlement's ledger lines of one charge type and product.
posting = numbered(
    "posting",
    part_of("settlement"),
    *required(Text, "charge_type"),
    *required(Integer, "product"),
    UniqueConstraint("settlement_id", "charge_type", "product"),
)

interval = bulk(
    "interval",
    "schedule_id step",
    *required(Integer, "start", "minutes"),
    *optional(Integer, "delivered_by"),
    *counts("steps"),
    # Its own gate closure, in a run that takes a published market's whole day.
    *optional(Integer, "decided_at"),
)
# A `figure` is a position in FIGURES. `figures` says how arrays are packed into these rows.
FIGURES = (
    *("mw", "committed", "available_mw", "level_mwh", "instructed_mw", "firm_mw"),
    *("surplus_mw", "energy_part", "price", "marginal_price"),
    *("flow_mw", "line_price", "line_marginal_price"),
    *("loss_part", "line_available_mw", "line_limit_mw", "overload_mw", "sum_mw"),
    *("imbalance_mw", "sum_limit", "inflow_mw", "overflow_mw", "water_value"),
)
WATER_FIGURES = "inflow_mw", "overflow_mw", "water_value"
"""Those that only a case with an inflow has."""
CELLS = tuple(f"c{cell}" for cell in range(64))
figure = bulk(
    "figure", "schedule_id figure chunk", *required(Double, "scale"), *optional(Double, *CELLS)
)
# A run's unserved load, surplus, unsupplied station service, overloads, imbalance short and long,
# and cuts at the border, in that order of `kind`.
slack = bulk("slack", "schedule_id kind member step", *required(Double, "mw"))
# The limits of constraints, and of lines after contingencies, that have a price.
limit = bulk(
    "limit",
    "schedule_id contingency element sign step",
    *required(Double, "mw", "limit_mw", "price", "marginal_price"),
)
# Every pair with later <= repeats. The views join it to expand a row into its lines.
repeat = bulk("repeat", "repeats later")
product_step = bulk(
    "product_step",
    "schedule_id product step",
    *required(Double, "requirement_mw", "short_mw", "price"),
    *optional(Double, "marginal_price"),
)
award = bulk("award", "schedule_id agent product step", *required(Double, "mw"), *counts("repeats"))
# A strategy's offer as one run cleared it. It replaces the case's whole curve in that interval.
bid = bulk(
    "bid",
    "schedule_id agent step segment",
    *required(Double, "price"),
    *optional(Double, "up_to_mw", "charge_price"),
)
market_step = bulk("market_step", "schedule_id agent step", *required(Double, "mw"))
repair = bulk("repair", "schedule_id ordinal", *required(Integer, "agent"))
lost_opportunity = bulk("lost_opportunity", "schedule_id agent", *required(Double, "amount"))
storage_short = bulk("storage_short", "schedule_id agent step", *required(Double, "mwh"))
# `cause` is a position in SCARCITY_CAUSES.
scarcity = bulk(
    "scarcity",
    "schedule_id step",
    *required(Integer, "cause"),
    *required(Double, "unserved_mw", "reserve_short_mw", "surplus_mw", "overload_mw"),
    *required(Double, "storage_short_mw", "idle_mw", "spare_mw"),
    *zero_unless_given(Double, "imbalance_mw", "cut_mw"),
)
# The prices of a scarce interval that a penalty set. Product -1 is energy, and bus -1 every bus.
scarce_price = bulk("scarce_price", "schedule_id step product bus")
# The ledger at those prices. `charge_type` is a position in CHARGE_TYPES.
scarcity_charge = bulk(
    "scarcity_charge",
    "settlement_id run start charge_type product agent",
    *required(Integer, "minutes", "cause"),
    *optional(Double, "quantity_mwh"),
    *required(BigInteger, "cents"),
)
agent_day = bulk(
    "agent_day",
    "schedule_id agent",
    *required(Double, "cost", "energy_mwh", "emissions_t", "curtailed_mwh"),
    *required(Double, "unserved_mwh", "unserved_cost"),
    Column("settled_share", Double, nullable=False, server_default="1"),
    *zero_unless_given(Double, "offered_cost"),  # `cost` is the true one.
    *optional(Double, "committed_h"),  # Only in a lean replay.
)
# The ledger summed in cents. `system` is a position in the case's systems.
agent_total = bulk(
    "agent_total",
    "schedule_id system agent",
    *required(BigInteger, "net", *CHARGE_TYPES[:-3]),
    *zero_unless_given(BigInteger, *CHARGE_TYPES[-3:]),
)
# The same for the day-ahead settlement alone.
day_ahead_total = bulk(
    "day_ahead_total", "schedule_id system agent", *required(BigInteger, "net", "side_payments")
)
# `origin` is that of the agent's forecasts, as a position in ORIGINS.
cause = bulk(
    "cause",
    "schedule_id agent",
    *required(Double, "cost", "costliest_cost"),
    *required(Integer, "costliest_run", "origin"),
)
# The case's own forecasts for a day.
issue = bulk(
    "issue",
    "schedule_id agent ordinal",
    *required(Integer, "issued_at", "start", "minutes"),
    *required(Double, "mw"),
)
ledger = bulk(
    "ledger",
    "posting_id agent step",
    *optional(Double, "quantity_mwh", "price"),
    *required(BigInteger, "cents"),
    *counts("repeats", "odd_cents"),
)
shortfall = bulk(
    "shortfall",
    "settlement_id agent step",
    *required(Double, "eligible_variable", "eligible_no_load", "eligible_commitment", "revenue"),
    *zero_unless_given(Double, "own_loss", "own_mwh"),
    *counts("repeats"),
)
rent = bulk("rent", "settlement_id element contingency step", *required(Double, "mwh", "dollars"))
agent_rent = bulk(
    "agent_rent",
    "settlement_id agent element step",
    *required(Double, "mwh"),
    *optional(Double, "dollars"),
)
uplift_share = bulk(
    "uplift_share",
    "settlement_id step",
    *required(Double, "uplift", "obligation_mwh"),
    *required(Integer, "basis"),
    *optional(Double, "moved_mwh", "second_tier"),
)
# An uplift credit's cents by the process, which `number` tells apart, and the kind of cost.
uplift_cause = bulk(
    "uplift_cause",
    "settlement_id agent number",
    *required(Text, "process"),
    *required(BigInteger, "start", "no_load", "energy"),
)
# A run's price setters. `set_by` is a position in SET_BY.
setter = bulk(
    "setter",
    "schedule_id step ordinal",
    *required(Integer, "bus", "set_by"),
    *required(Double, "share"),
    *optional(Integer, "agent"),
    *optional(Double, "offer", "cost"),
    *optional(Text, "penalty", "binding"),
)
# The case's offers for the runs of a day. Each range includes its beginning and not its end.
offer = bulk(
    "offer",
    "schedule_id agent start known_from segment",
    *required(Integer, "finish", "known_until"),
    *required(Double, "price"),
    *optional(Double, "cost", "from_mw", "up_to_mw"),
    *optional(Double, "no_load_offer", "no_load_cost", "start_offer", "start_cost"),
)
# A day's local hours. `local_start` is what clocks show, as if that were UTC.
hour = bulk(
    "hour",
    "schedule_id hour",
    *required(Integer, "start", "minutes", "local_start", "weekday", "hour_ending"),
)
hour_price = bulk(
    "hour_price",
    "schedule_id location hour",
    *optional(Double, "day_ahead", "real_time", "load_mwh", "emissions_t"),
)
# The system's price in each interval that one of the day's forward runs settled.
forward_price = bulk(
    "forward_price",
    "schedule_id run start",
    *required(Integer, "minutes"),
    *required(Double, "price", "real_time", "real_time_max"),
    *optional(Double, "load_mwh"),
)

# Links a base replay to one in which an agent's forecasts differ. The placebo's agent is the
# operator. Several plants have a number below zero in its place.
variant = owned(
    "variant",
    "replay",
    {"agent": Integer, "corrected_at": Text},
    Column("variant_id", Integer, ForeignKey("mss_replay.id", ondelete="CASCADE"), nullable=False),
    Column("delay_minutes", Integer, nullable=False),
    Column("lever", Text, nullable=False, server_default="timing"),
    Column("setting", Double),
    # The name of several plants that change together, and their company if they have only one.
    *optional(Text, "subject", "owner"),
    *optional(Double, "mae_mw", "base_mae_mw", "intraday_mae_mw", "base_intraday_mae_mw"),
)
# A point of a sweep's grid: a replay or, if it has a `fingerprint`, a set of draws.
member = numbered(
    "member",
    *required(Text, "study", "name", "parameters"),
    *required(Integer, "number"),
    Column("replay_id", Integer, ForeignKey("mss_replay.id", ondelete="SET NULL")),
    *optional(Text, "fingerprint", "corrections", "error"),
    *optional(BigInteger, "seed"),
    UniqueConstraint("study", "name"),
)
draw = owned(
    "draw",
    "member",
    {"seed": BigInteger},
    *required(Double, "system_cost", "emissions_t", "curtailed_mwh", "surplus_mwh"),
    *required(Double, "unserved_mwh"),
    *zero_unless_given(Double, "imbalance_mwh"),
)
