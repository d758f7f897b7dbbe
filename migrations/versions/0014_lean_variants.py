"""Lean variants, which keep only their daily totals."""

from sqlalchemy import Boolean, Column, Date, Double, Integer, Text, false

from mss.store.migrating import add_columns, create
from mss.store.tables import optional, required

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    add_columns(
        "replay",
        Column("lean", Boolean, nullable=False, server_default=false()),
        *optional(Integer, "lender_id"),
    )
    add_columns("day", *optional(Double, "widest_gap", "gap_dollars"))
    add_columns("agent_day", *optional(Double, "committed_h"))
    create.owned(
        "midnight",
        "replay",
        {"block": Integer, "trading_day": Date},
        *required(Text, "digest"),
        *optional(Text, "opening"),
    )
