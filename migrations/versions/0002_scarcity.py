"""Scarcity and its causes, missed storage targets, and the rules that a replay was made under."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_SCARCITY_MW = (
    "unserved",
    "reserve_short",
    "surplus",
    "overload",
    "storage_short",
    "idle",
    "spare",
)


def upgrade() -> None:
    op.add_column("mss_replay", sa.Column("rules", sa.Integer, nullable=False, server_default="1"))
    op.create_table(
        "mss_storage_short",
        *_key("schedule_id", "agent", "step"),
        sa.Column("mwh", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "mss_scarcity",
        *_key("schedule_id", "step"),
        sa.Column("cause", sa.Integer, nullable=False),
        *(sa.Column(f"{name}_mw", sa.Double, nullable=False) for name in _SCARCITY_MW),
        sqlite_with_rowid=False,
    )


def _key(*names: str) -> list[sa.Column]:
    return [sa.Column(name, sa.Integer, primary_key=True) for name in names]
