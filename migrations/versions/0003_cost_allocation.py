"""Further settlement systems, metered output, units' own deviations and two tiers of uplift."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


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
