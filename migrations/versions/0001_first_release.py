"""The first release's tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_CHARGE_TYPES = (
    "energy",
    "reserve",
    "reserve_charge",
    "uplift_credit",
    "uplift_charge",
    "cmsc_credit",
    "cmsc_charge",
    "reallocation_credit",
    "reallocation_charge",
    "congestion_rent",
    "surplus_energy",
    "rounding",
)


def upgrade() -> None:
    _create_register()
    _create_headers()
    _create_schedules()
    _create_money()
    _create_studies()


def _owner(table: str, parent: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(
        [f"{parent}_id"], [f"mss_{parent}.id"], name=f"mss_{table}_{parent}_id", ondelete="CASCADE"
    )


def _create_register() -> None:
    op.create_table(
        "mss_replay",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("case_name", sa.Text, nullable=False),
        sa.Column("design", sa.Text, nullable=False),
        sa.Column("pricing", sa.Text, nullable=False),
        sa.Column("solver", sa.Text, nullable=False),
        sa.Column("notice_rule", sa.Text, nullable=False),
        sa.Column("cost_basis", sa.Text, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("versions", sa.Text, nullable=False),
        sa.Column("source", sa.Text),
        sa.Column("first_day", sa.Date, nullable=False),
        sa.Column("days", sa.Integer, nullable=False),
        sa.Column("created_at", sa.Integer, nullable=False),
        sa.Column("complete", sa.Boolean, nullable=False),
        sa.Column("hidden", sa.Boolean, nullable=False),
        sa.Column("begun_to_replace", sa.Boolean, nullable=False),
        sa.UniqueConstraint("name", "hidden", name="mss_replay_unique"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "mss_case_piece",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("piece", sa.Integer, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
        _owner("case_piece", "replay"),
    )
    op.create_table(
        "mss_agent",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("bus", sa.Text),
        sa.Column("technology", sa.Text),
        sa.Column("bid", sa.Double),
        _owner("agent", "replay"),
        sa.UniqueConstraint("replay_id", "name", name="mss_agent_unique"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_bus",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("bus", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        _owner("bus", "replay"),
        sa.UniqueConstraint("replay_id", "name", name="mss_bus_unique"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_line",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("line", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("from_bus", sa.Text, nullable=False),
        sa.Column("to_bus", sa.Text, nullable=False),
        sa.Column("limit_mw", sa.Double),
        _owner("line", "replay"),
        sa.UniqueConstraint("replay_id", "name", name="mss_line_unique"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_product",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("product", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("location", sa.Text, nullable=False),
        sa.Column("direction", sa.Text, nullable=False),
        _owner("product", "replay"),
        sa.UniqueConstraint("replay_id", "name", name="mss_product_unique"),
        sqlite_with_rowid=False,
    )


def _create_headers() -> None:
    op.create_table(
        "mss_schedule",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("replay_id", sa.Integer, nullable=False),
        _owner("schedule", "replay"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "mss_run",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("schedule_id", sa.Integer, nullable=False),
        sa.Column("decided_at", sa.Integer, nullable=False),
        sa.Column("window_start", sa.Integer, nullable=False),
        sa.Column("window_end", sa.Integer, nullable=False),
        sa.Column("settles_until", sa.Integer, nullable=False),
        sa.Column("market_schedule_id", sa.Integer),
        sa.Column("process", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("commitment", sa.Text, nullable=False),
        sa.Column("settlement", sa.Text),
        sa.Column("trading_day", sa.Date, nullable=False),
        sa.Column("had_news", sa.Boolean, nullable=False),
        sa.Column("objective", sa.Double, nullable=False),
        sa.Column("solve_s", sa.Double, nullable=False),
        sa.Column("plan_cost", sa.Double, nullable=False),
        sa.Column("plan_fixed_cost", sa.Double, nullable=False),
        sa.Column("bound", sa.Double),
        sa.Column("gap", sa.Double),
        sa.Column("residual_uplift", sa.Double),
        sa.Column("dual_bound", sa.Double),
        sa.Column("dual_gap", sa.Double),
        _owner("run", "replay"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_day",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("trading_day", sa.Date, primary_key=True),
        sa.Column("schedule_id", sa.Integer, nullable=False),
        sa.Column("surplus_mwh", sa.Double, nullable=False),
        sa.Column("residual_uplift", sa.Double),
        _owner("day", "replay"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_settlement",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("schedule_id", sa.Integer, nullable=False),
        sa.Column("system", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        _owner("settlement", "schedule"),
        sa.UniqueConstraint("schedule_id", "system", "number", name="mss_settlement_unique"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "mss_posting",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("settlement_id", sa.Integer, nullable=False),
        sa.Column("charge_type", sa.Text, nullable=False),
        sa.Column("product", sa.Integer, nullable=False),
        _owner("posting", "settlement"),
        sa.UniqueConstraint("settlement_id", "charge_type", "product", name="mss_posting_unique"),
        sqlite_autoincrement=True,
    )


def _create_schedules() -> None:
    op.create_table(
        "mss_interval",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("start", sa.Integer, nullable=False),
        sa.Column("minutes", sa.Integer, nullable=False),
        sa.Column("delivered_by", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_agent_step",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("committed", sa.Boolean, nullable=False),
        sa.Column("mw", sa.Double, nullable=False),
        sa.Column("available_mw", sa.Double, nullable=False),
        sa.Column("level_mwh", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_bus_step",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("bus", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("surplus_mw", sa.Double, nullable=False),
        sa.Column("price", sa.Double, nullable=False),
        sa.Column("energy_part", sa.Double, nullable=False),
        sa.Column("marginal_price", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_line_step",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("line", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("mw", sa.Double, nullable=False),
        sa.Column("price", sa.Double, nullable=False),
        sa.Column("marginal_price", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_product_step",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("product", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("requirement_mw", sa.Double, nullable=False),
        sa.Column("short_mw", sa.Double, nullable=False),
        sa.Column("price", sa.Double, nullable=False),
        sa.Column("marginal_price", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_award",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("product", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("mw", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_market_step",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("mw", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_repair",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("ordinal", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_lost_opportunity",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("amount", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )


def _create_money() -> None:
    op.create_table(
        "mss_agent_day",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("cost", sa.Double, nullable=False),
        sa.Column("energy_mwh", sa.Double, nullable=False),
        sa.Column("emissions_t", sa.Double, nullable=False),
        sa.Column("curtailed_mwh", sa.Double, nullable=False),
        sa.Column("unserved_mwh", sa.Double, nullable=False),
        sa.Column("unserved_cost", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_agent_total",
        sa.Column("schedule_id", sa.Integer, primary_key=True),
        sa.Column("system", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("net", sa.BigInteger, nullable=False),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in _CHARGE_TYPES),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_ledger",
        sa.Column("posting_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("quantity_mwh", sa.Double),
        sa.Column("price", sa.Double),
        sa.Column("cents", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_shortfall",
        sa.Column("settlement_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("eligible_variable", sa.Double, nullable=False),
        sa.Column("eligible_no_load", sa.Double, nullable=False),
        sa.Column("eligible_commitment", sa.Double, nullable=False),
        sa.Column("revenue", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_uplift_share",
        sa.Column("settlement_id", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("uplift", sa.Double, nullable=False),
        sa.Column("obligation_mwh", sa.Double, nullable=False),
        sa.Column("basis", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )


def _create_studies() -> None:
    op.create_table(
        "mss_variant",
        sa.Column("replay_id", sa.Integer, primary_key=True),
        sa.Column("agent", sa.Integer, primary_key=True),
        sa.Column("corrected_at", sa.Text, primary_key=True),
        sa.Column("variant_id", sa.Integer, nullable=False),
        sa.Column("delay_minutes", sa.Integer, nullable=False),
        _owner("variant", "replay"),
        sa.ForeignKeyConstraint(
            ["variant_id"], ["mss_replay.id"], name="mss_variant_variant_id", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_member",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("study", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("parameters", sa.Text, nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("replay_id", sa.Integer),
        sa.Column("fingerprint", sa.Text),
        sa.Column("corrections", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("seed", sa.BigInteger),
        sa.ForeignKeyConstraint(
            ["replay_id"], ["mss_replay.id"], name="mss_member_replay_id", ondelete="SET NULL"
        ),
        sa.UniqueConstraint("study", "name", name="mss_member_unique"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "mss_draw",
        sa.Column("member_id", sa.Integer, primary_key=True),
        sa.Column("seed", sa.BigInteger, primary_key=True),
        sa.Column("system_cost", sa.Double, nullable=False),
        sa.Column("emissions_t", sa.Double, nullable=False),
        sa.Column("curtailed_mwh", sa.Double, nullable=False),
        sa.Column("surplus_mwh", sa.Double, nullable=False),
        sa.Column("unserved_mwh", sa.Double, nullable=False),
        _owner("draw", "member"),
        sqlite_with_rowid=False,
    )
