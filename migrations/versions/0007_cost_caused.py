"""Forecasts, the cost that their revisions cause, and more levers than timing."""

from sqlalchemy import BigInteger, Column, Double, Integer, Text

from mss.store.migrating import add_columns, create
from mss.store.tables import optional, required

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    lever = Column("lever", Text, nullable=False, server_default="timing")
    add_columns("variant", lever, *optional(Double, "setting"))
    create.bulk(
        "cause",
        "schedule_id agent",
        *required(Double, "cost", "costliest_cost"),
        *required(Integer, "costliest_run", "origin"),
    )
    create.bulk(
        "day_ahead_total", "schedule_id system agent", *required(BigInteger, "net", "side_payments")
    )
    create.bulk(
        "issue",
        "schedule_id agent ordinal",
        *required(Integer, "issued_at", "start", "minutes"),
        *required(Double, "mw"),
    )
