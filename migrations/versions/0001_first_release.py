"""The first release's tables."""

from alembic import op
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    Text,
    UniqueConstraint,
)

from mss.store.migrating import create
from mss.store.tables import optional, part_of, required

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_register()
    _create_headers()
    _create_schedules()
    _create_money()
    _create_studies()


def _create_register() -> None:
    create.numbered(
        "replay",
        *required(Text, "name", "fingerprint", "case_name", "design", "pricing", "solver"),
        *required(Text, "notice_rule", "cost_basis", "timezone", "versions"),
        *optional(Text, "source"),
        *required(Date, "first_day"),
        *required(Integer, "days", "created_at"),
        *required(Boolean, "complete", "hidden", "begun_to_replace"),
        UniqueConstraint("name", "hidden"),
    )
    op.create_table(
        "mss_case_piece",
        part_of("replay", key=True),
        Column("piece", Integer, primary_key=True),
        *required(LargeBinary, "content"),
    )
    create.named(
        "agent",
        *required(Text, "kind", "owner"),
        *optional(Text, "bus", "technology"),
        *optional(Double, "bid"),
    )
    create.named("bus")
    create.named("line", *required(Text, "from_bus", "to_bus"), *optional(Double, "limit_mw"))
    create.named("product", *required(Text, "location", "direction"))


def _create_headers() -> None:
    create.numbered("schedule", part_of("replay"))
    times = "decided_at", "window_start", "window_end", "settles_until"
    create.owned(
        "run",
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
    create.owned(
        "day",
        "replay",
        {"trading_day": Date},
        *required(Integer, "schedule_id"),
        *required(Double, "surplus_mwh"),
        *optional(Double, "residual_uplift"),
    )
    create.numbered(
        "settlement",
        part_of("schedule"),
        *required(Text, "system", "name"),
        *required(Integer, "number"),
        UniqueConstraint("schedule_id", "system", "number"),
    )
    create.numbered(
        "posting",
        part_of("settlement"),
        *required(Text, "charge_type"),
        *required(Integer, "product"),
        UniqueConstraint("settlement_id", "charge_type", "product"),
    )


def _create_schedules() -> None:
    create.bulk(
        "interval",
        "schedule_id step",
        *required(Integer, "start", "minutes"),
        *optional(Integer, "delivered_by"),
    )
    create.bulk(
        "agent_step",
        "schedule_id agent step",
        *required(Boolean, "committed"),
        *required(Double, "mw", "available_mw"),
        *optional(Double, "level_mwh"),
    )
    for kind, figures in (
        ("bus", ("surplus_mw", "price", "energy_part")),
        ("line", ("mw", "price")),
        ("product", ("requirement_mw", "short_mw", "price")),
    ):
        columns = required(Double, *figures) + optional(Double, "marginal_price")
        create.bulk(f"{kind}_step", f"schedule_id {kind} step", *columns)
    create.bulk("award", "schedule_id agent product step", *required(Double, "mw"))
    create.bulk("market_step", "schedule_id agent step", *required(Double, "mw"))
    create.bulk("repair", "schedule_id ordinal", *required(Integer, "agent"))
    create.bulk("lost_opportunity", "schedule_id agent", *required(Double, "amount"))


def _create_money() -> None:
    create.bulk(
        "agent_day",
        "schedule_id agent",
        *required(Double, "cost", "energy_mwh", "emissions_t", "curtailed_mwh"),
        *required(Double, "unserved_mwh", "unserved_cost"),
    )
    create.bulk(
        "agent_total",
        "schedule_id system agent",
        *required(BigInteger, "net", "energy", "reserve", "reserve_charge"),
        *required(BigInteger, "uplift_credit", "uplift_charge", "cmsc_credit", "cmsc_charge"),
        *required(BigInteger, "reallocation_credit", "reallocation_charge"),
        *required(BigInteger, "congestion_rent", "surplus_energy", "rounding"),
    )
    create.bulk(
        "ledger",
        "posting_id agent step",
        *optional(Double, "quantity_mwh", "price"),
        *required(BigInteger, "cents"),
    )
    create.bulk(
        "shortfall",
        "settlement_id agent step",
        *required(Double, "eligible_variable", "eligible_no_load", "eligible_commitment"),
        *required(Double, "revenue"),
    )
    create.bulk(
        "uplift_share",
        "settlement_id step",
        *required(Double, "uplift", "obligation_mwh"),
        *required(Integer, "basis"),
    )


def _create_studies() -> None:
    variant = ForeignKey("mss_replay.id", ondelete="CASCADE")
    create.owned(
        "variant",
        "replay",
        {"agent": Integer, "corrected_at": Text},
        Column("variant_id", Integer, variant, nullable=False),
        *required(Integer, "delay_minutes"),
    )
    create.numbered(
        "member",
        *required(Text, "study", "name", "parameters"),
        *required(Integer, "number"),
        Column("replay_id", Integer, ForeignKey("mss_replay.id", ondelete="SET NULL")),
        *optional(Text, "fingerprint", "corrections", "error"),
        *optional(BigInteger, "seed"),
        UniqueConstraint("study", "name"),
    )
    create.owned(
        "draw",
        "member",
        {"seed": BigInteger},
        *required(Double, "system_cost", "emissions_t", "curtailed_mwh", "surplus_mwh"),
        *required(Double, "unserved_mwh"),
    )
