"""Replays against published prices, the currency label, and each interval's gate closure."""

from sqlalchemy import Boolean, Column, Double, Integer, Text, false

from mss.store.migrating import add_columns
from mss.store.tables import optional

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    add_columns(
        "replay",
        Column("published", Boolean, nullable=False, server_default=false()),
        Column("currency", Text, nullable=False, server_default="$"),
    )
    add_columns("agent_day", Column("settled_share", Double, nullable=False, server_default="1"))
    add_columns("interval", *optional(Integer, "decided_at"))
    add_columns(
        "variant",
        *optional(Text, "subject", "owner"),
        *optional(Double, "mae_mw", "base_mae_mw", "intraday_mae_mw", "base_intraday_mae_mw"),
    )
