"""Forecasts, the cost that their revisions cause, and more levers than timing."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column(
        "mss_variant", sa.Column("lever", sa.Text, nullable=False, server_default="timing")
    )
    op.add_column("mss_variant", sa.Column("setting", sa.Double))
    _add_tables()


def _add_tables() -> None:
    def keys(*names: str) -> list[sa.Column[int]]:
        return [sa.Column(name, sa.Integer, primary_key=True) for name in names]

    def required(kind: type, *names: str) -> list[sa.Column[object]]:
        return [sa.Column(name, kind, nullable=False) for name in names]

    tables = {
        "mss_cause": [
            *keys("schedule_id", "agent"),
            *required(sa.Double, "cost", "costliest_cost"),
            *required(sa.Integer, "costliest_run", "origin"),
        ],
        "mss_day_ahead_total": [
            *keys("schedule_id", "system", "agent"),
            *required(sa.BigInteger, "net", "side_payments"),
        ],
        "mss_issue": [
            *keys("schedule_id", "agent", "ordinal"),
            *required(sa.Integer, "issued_at", "start", "minutes"),
            *required(sa.Double, "mw"),
        ],
    }
    for name, columns in tables.items():
        op.create_table(name, *columns, sqlite_with_rowid=False)
