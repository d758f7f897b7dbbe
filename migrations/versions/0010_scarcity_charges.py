"""Scarcity before real time, which prices a penalty set, and what was paid at them."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.create_table(
        "mss_scarce_price", *_keys("schedule_id", "step", "product", "bus"), sqlite_with_rowid=False
    )
    op.create_table(
        "mss_scarcity_charge",
        *_keys("settlement_id", "run", "start", "charge_type", "product", "agent"),
        sa.Column("minutes", sa.Integer, nullable=False),
        sa.Column("cause", sa.Integer, nullable=False),
        sa.Column("quantity_mwh", sa.Double),
        sa.Column("cents", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )


def _keys(*names: str) -> list[sa.Column[int]]:
    return [sa.Column(name, sa.Integer, primary_key=True) for name in names]
