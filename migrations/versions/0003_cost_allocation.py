"""Further settlement systems, metered output, units' own deviations and two tiers of uplift."""

from alembic import op
from sqlalchemy import Column, Double, Text

from mss.store.migrating import add_columns, create
from mss.store.tables import optional, zero_unless_given

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    allocation = Column("uplift_allocation", Text, nullable=False, server_default="deviations")
    add_columns("replay", allocation)
    add_columns("agent_step", *optional(Double, "instructed_mw", "firm_mw"))
    add_columns("shortfall", *zero_unless_given(Double, "own_loss", "own_mwh"))
    add_columns("uplift_share", *optional(Double, "moved_mwh", "second_tier"))
    create.named("system")
    for number, name in enumerate(("two", "multi")):
        op.execute(f"INSERT INTO mss_system SELECT id, {number}, '{name}' FROM mss_replay")
