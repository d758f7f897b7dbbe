"""Further settlement systems, metered output, units' own deviations and two tiers of uplift."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from jinja2 import StrictUndefined, Template

revision = "0003"
down_revision = "0002"

_VIEWS = Path(__file__).parents[1] / "views" / "0003.sql"
_CHARGE_TYPES = (
    *("energy", "reserve", "reserve_charge", "uplift_credit", "uplift_charge", "cmsc_credit"),
    *("cmsc_charge", "reallocation_credit", "reallocation_charge", "congestion_rent"),
    *("surplus_energy", "rounding"),
)


def upgrade() -> None:
    op.add_column(
        "mss_replay",
        sa.Column("uplift_allocation", sa.Text, nullable=False, server_default="deviations"),
    )
    for name in ("instructed_mw", "firm_mw"):
        op.add_column("mss_agent_step", sa.Column(name, sa.Double))
    for name in ("own_loss", "own_mwh"):
        op.add_column(
            "mss_shortfall", sa.Column(name, sa.Double, nullable=False, server_default="0")
        )
    for name in ("moved_mwh", "second_tier"):
        op.add_column("mss_uplift_share", sa.Column(name, sa.Double))
    replay = sa.ForeignKey("mss_replay.id", name="mss_system_replay_id", ondelete="CASCADE")
    op.create_table(
        "mss_system",
        sa.Column("replay_id", sa.Integer, replay, primary_key=True),
        sa.Column("system", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.UniqueConstraint("replay_id", "name", name="mss_system_unique"),
        sqlite_with_rowid=False,
    )
    for number, name in enumerate(("two", "multi")):
        op.execute(f"INSERT INTO mss_system SELECT id, {number}, '{name}' FROM mss_replay")
    connection = op.get_bind()
    script = Template(_VIEWS.read_text(encoding="utf-8"), undefined=StrictUndefined).render(
        sqlite=connection.dialect.name == "sqlite", charge_types=_CHARGE_TYPES
    )
    for statement in script.split(";")[:-1]:
        connection.exec_driver_sql(statement.strip())
