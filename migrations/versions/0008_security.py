"""Contingencies, interfaces, losses, and the rent that each limit earns."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for name in ("congestion_shortfall", "loss_surplus"):
        column = sa.Column(name, sa.BigInteger, nullable=False, server_default="0")
        op.add_column("mss_agent_total", column)
    op.add_column("mss_line", sa.Column("reverse_limit_mw", sa.Double))
    op.add_column(
        "mss_line", sa.Column("loss_per_mw2", sa.Double, nullable=False, server_default="0")
    )
    _add_tables()


def _add_tables() -> None:
    def keys(*names: str) -> list[sa.Column[int]]:
        return [sa.Column(name, sa.Integer, primary_key=True) for name in names]

    def figures(*names: str, nullable: bool = False) -> list[sa.Column[float]]:
        return [sa.Column(name, sa.Double, nullable=nullable) for name in names]

    def named(kind: str) -> list[sa.schema.SchemaItem]:
        replay = sa.ForeignKey("mss_replay.id", name=f"mss_{kind}_replay_id", ondelete="CASCADE")
        return [
            sa.Column("replay_id", sa.Integer, replay, primary_key=True),
            *keys(kind),
            sa.Column("name", sa.Text, nullable=False),
            sa.UniqueConstraint("replay_id", "name", name=f"mss_{kind}_unique"),
        ]

    tables = {
        "mss_contingency": named("contingency"),
        "mss_interface": [
            *named("interface"),
            sa.Column("element", sa.Integer, nullable=False),
            *figures("limit_mw", "reverse_limit_mw", nullable=True),
        ],
        "mss_limit": [
            *keys("schedule_id", "contingency", "element", "sign", "step"),
            *figures("mw", "limit_mw", "price", "marginal_price"),
        ],
        "mss_rent": [
            *keys("settlement_id", "element", "contingency", "step"),
            *figures("mwh", "dollars"),
        ],
    }
    for name, columns in tables.items():
        op.create_table(name, *columns, sqlite_with_rowid=False)
