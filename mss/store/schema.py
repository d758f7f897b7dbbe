"""The private tables. Users read the views, which the migrations define over these.

Agents, buses, lines and products are keyed by their position in the case, intervals by their
`step` on a grid, and instants by UTC minute. Bulk tables are keyed in the order in which their
rows are written, so that storing only appends; for speed they have no other index or foreign key.
"""

from typing import Any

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
)

from mss.market.ledger import CHARGE_TYPES

metadata = MetaData(
    naming_convention={"uq": "%(table_name)s_unique", "fk": "%(table_name)s_%(column_0_name)s"}
)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _counts(*names: str) -> list[Column[int]]:
    return [Column(name, Integer, nullable=False, server_default="0") for name in names]


def _part_of(parent: str, *, key: bool = False) -> Column[int]:
    link = ForeignKey(f"mss_{parent}.id", ondelete="CASCADE")
    return Column(f"{parent}_id", Integer, link, nullable=False, primary_key=key)


def _numbered(name: str, *items: Any) -> Table:
    """A table whose ids are never used again, even after their rows are deleted."""
    key = Column("id", Integer, primary_key=True)
    return Table(f"mss_{name}", metadata, key, *items, sqlite_autoincrement=True)


def _named(name: str, *columns: Column[Any]) -> Table:
    """The names behind one kind of position in a case."""
    return Table(
        f"mss_{name}",
        metadata,
        _part_of("replay", key=True),
        Column(name, Integer, primary_key=True),
        Column("name", Text, nullable=False),
        *columns,
        UniqueConstraint("replay_id", "name"),
        sqlite_with_rowid=False,
    )


def _bulk(name: str, key: str, *columns: Column[Any]) -> Table:
    keys = (Column(part, Integer, primary_key=True) for part in key.split())
    return Table(f"mss_{name}", metadata, *keys, *columns, sqlite_with_rowid=False)


# A hidden replay is being built to replace the one of the same name.
replay = _numbered(
    "replay",
    *_required(Text, "name", "fingerprint", "case_name", "design", "pricing", "solver"),
    *_required(Text, "notice_rule", "cost_basis", "timezone", "versions"),
    Column("uplift_allocation", Text, nullable=False, server_default="deviations"),
    *_optional(Text, "source"),
    *_required(Date, "first_day"),
    *_required(Integer, "days", "created_at"),
    *_required(Boolean, "complete", "hidden", "begun_to_replace"),
    Column("rules", Integer, nullable=False, server_default="1"),
    UniqueConstraint("name", "hidden"),
)
# The packed case, in pieces because both databases limit the size of a value.
case_piece = Table(
    "mss_case_piece",
    metadata,
    _part_of("replay", key=True),
    Column("piece", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
input_warning = Table(
    "mss_input_warning",
    metadata,
    _part_of("replay", key=True),
    Column("number", Integer, primary_key=True),
    *_optional(Text, "file", "column_name"),
    *_optional(Integer, "row_number"),
    *_required(Text, "problem", "remedy"),
    sqlite_with_rowid=False,
)
agent = _named(
    "agent",
    *_required(Text, "kind", "owner"),
    *_optional(Text, "bus", "technology"),
    *_optional(Double, "bid", "capacity_mw"),
)
bus = _named("bus")
system = _named("system")
line = _named("line", *_required(Text, "from_bus", "to_bus"), *_optional(Double, "limit_mw"))
product = _named("product", *_required(Text, "location", "direction"))

# A grid and the figures on it: those of a run, of its market schedule, or of a delivered day.
schedule = _numbered("schedule", _part_of("replay"))


def _runs(name: str) -> Table:
    times = "decided_at", "window_start", "window_end", "settles_until"
    return Table(
        f"mss_{name}",
        metadata,
        _part_of("replay", key=True),
        Column("number", Integer, primary_key=True),
        *_required(Integer, "schedule_id", *times),
        *_optional(Integer, "market_schedule_id"),
        *_required(Text, "process", "kind", "status", "commitment"),
        *_optional(Text, "settlement"),
        *_required(Date, "trading_day"),
        *_required(Boolean, "had_news"),
        *_required(Double, "objective", "solve_s", "plan_cost", "plan_fixed_cost"),
        *_optional(Double, "bound", "gap", "residual_uplift", "dual_bound", "dual_gap"),
        sqlite_with_rowid=False,
    )


# No view shows a warm-up. Its runs are kept to resume from, and to audit.
run, warm_up_run = _runs("run"), _runs("warm_up_run")
block = Table(
    "mss_block",
    metadata,
    _part_of("replay", key=True),
    Column("number", Integer, primary_key=True),
    *_required(Date, "first_day", "last_day"),
    *_required(Integer, "days", "warm_up_days"),
    *_optional(Date, "failed_day"),
    *_optional(Text, "error"),
    sqlite_with_rowid=False,
)
day = Table(
    "mss_day",
    metadata,
    _part_of("replay", key=True),
    Column("trading_day", Date, primary_key=True),
    *_required(Integer, "schedule_id"),
    *_required(Double, "surplus_mwh"),
    *_optional(Double, "residual_uplift"),
    sqlite_with_rowid=False,
)
settlement = _numbered(
    "settlement",
    _part_of("schedule"),
    *_required(Text, "system", "name"),
    *_required(Integer, "number"),
    UniqueConstraint("schedule_id", "system", "number"),
)
# A settlement's ledger lines of one type and product. A statement seeks its agent in each.
posting = _numbered(
    "posting",
    _part_of("settlement"),
    *_required(Text, "charge_type"),
    *_required(Integer, "product"),
    UniqueConstraint("settlement_id", "charge_type", "product"),
)

interval = _bulk(
    "interval",
    "schedule_id step",
    *_required(Integer, "start", "minutes"),
    *_optional(Integer, "delivered_by"),
    *_counts("steps"),
)
# A `figure` is a position in FIGURES. `figures` says how arrays are packed into these rows.
FIGURES = (
    *("mw", "committed", "available_mw", "level_mwh", "instructed_mw", "firm_mw"),
    *("surplus_mw", "energy_part", "price", "marginal_price"),
    *("flow_mw", "line_price", "line_marginal_price"),
)
CELLS = tuple(f"c{cell}" for cell in range(64))
figure = _bulk(
    "figure", "schedule_id figure chunk", *_required(Double, "scale"), *_optional(Double, *CELLS)
)
# A run's unserved load, surplus, unsupplied station service and overloads, in that order of `kind`.
slack = _bulk("slack", "schedule_id kind member step", *_required(Double, "mw"))
# For each count of `repeats`, how much `later` each of its steps is.
repeat = _bulk("repeat", "repeats later")
product_step = _bulk(
    "product_step",
    "schedule_id product step",
    *_required(Double, "requirement_mw", "short_mw", "price"),
    *_optional(Double, "marginal_price"),
)
award = _bulk(
    "award", "schedule_id agent product step", *_required(Double, "mw"), *_counts("repeats")
)
market_step = _bulk("market_step", "schedule_id agent step", *_required(Double, "mw"))
repair = _bulk("repair", "schedule_id ordinal", *_required(Integer, "agent"))
lost_opportunity = _bulk("lost_opportunity", "schedule_id agent", *_required(Double, "amount"))
storage_short = _bulk("storage_short", "schedule_id agent step", *_required(Double, "mwh"))
# `cause` is a position in SCARCITY_CAUSES.
scarcity = _bulk(
    "scarcity",
    "schedule_id step",
    *_required(Integer, "cause"),
    *_required(Double, "unserved_mw", "reserve_short_mw", "surplus_mw", "overload_mw"),
    *_required(Double, "storage_short_mw", "idle_mw", "spare_mw"),
)
agent_day = _bulk(
    "agent_day",
    "schedule_id agent",
    *_required(Double, "cost", "energy_mwh", "emissions_t", "curtailed_mwh"),
    *_required(Double, "unserved_mwh", "unserved_cost"),
)
# The ledger summed in cents. `system` is a position in the case's systems.
agent_total = _bulk(
    "agent_total", "schedule_id system agent", *_required(BigInteger, "net", *CHARGE_TYPES)
)
# The same for the day-ahead settlement alone.
day_ahead_total = _bulk(
    "day_ahead_total", "schedule_id system agent", *_required(BigInteger, "net", "side_payments")
)
# `origin` is that of the agent's forecasts, as a position in ORIGINS.
cause = _bulk(
    "cause",
    "schedule_id agent",
    *_required(Double, "cost", "costliest_cost"),
    *_required(Integer, "costliest_run", "origin"),
)
# The case's own forecasts for a day.
issue = _bulk(
    "issue",
    "schedule_id agent ordinal",
    *_required(Integer, "issued_at", "start", "minutes"),
    *_required(Double, "mw"),
)
ledger = _bulk(
    "ledger",
    "posting_id agent step",
    *_optional(Double, "quantity_mwh", "price"),
    *_required(BigInteger, "cents"),
    *_counts("repeats", "odd_cents"),
)
shortfall = _bulk(
    "shortfall",
    "settlement_id agent step",
    *_required(Double, "eligible_variable", "eligible_no_load", "eligible_commitment", "revenue"),
    *(Column(name, Double, nullable=False, server_default="0") for name in ("own_loss", "own_mwh")),
    *_counts("repeats"),
)
uplift_share = _bulk(
    "uplift_share",
    "settlement_id step",
    *_required(Double, "uplift", "obligation_mwh"),
    *_required(Integer, "basis"),
    *_optional(Double, "moved_mwh", "second_tier"),
)

# The replay in which one agent forecast otherwise than in the base. The operator's is the placebo.
variant = Table(
    "mss_variant",
    metadata,
    _part_of("replay", key=True),
    Column("agent", Integer, primary_key=True),
    Column("corrected_at", Text, primary_key=True),
    Column("variant_id", Integer, ForeignKey("mss_replay.id", ondelete="CASCADE"), nullable=False),
    Column("delay_minutes", Integer, nullable=False),
    Column("lever", Text, nullable=False, server_default="timing"),
    Column("setting", Double),
    sqlite_with_rowid=False,
)
# A point of a sweep's grid: a replay or, if it has a `fingerprint`, a set of draws.
member = _numbered(
    "member",
    *_required(Text, "study", "name", "parameters"),
    *_required(Integer, "number"),
    Column("replay_id", Integer, ForeignKey("mss_replay.id", ondelete="SET NULL")),
    *_optional(Text, "fingerprint", "corrections", "error"),
    *_optional(BigInteger, "seed"),
    UniqueConstraint("study", "name"),
)
draw = Table(
    "mss_draw",
    metadata,
    _part_of("member", key=True),
    Column("seed", BigInteger, primary_key=True),
    *_required(Double, "system_cost", "emissions_t", "curtailed_mwh", "surplus_mwh"),
    *_required(Double, "unserved_mwh"),
    sqlite_with_rowid=False,
)
