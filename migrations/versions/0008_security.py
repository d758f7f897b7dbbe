"""Contingencies, interfaces, losses, and the rent that each limit earns."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from jinja2 import Environment, FileSystemLoader, StrictUndefined

revision = "0008"
down_revision = "0007"

_VIEWS = Path(__file__).parents[1] / "views"
# Each figure's code is its position here.
_FIGURES = [
    *("mw", "committed", "available_mw", "level_mwh", "instructed_mw", "firm_mw"),
    *("surplus_mw", "energy_part", "price", "marginal_price"),
    *("flow_mw", "line_price", "line_marginal_price"),
    *("loss_part", "line_available_mw", "line_limit_mw", "overload_mw", "interface_mw"),
]
_NEW_VIEWS = (
    *("binding_limits", "real_time_limits", "congestion_rents"),
    *("interface_flows", "delivered_interface_flows"),
)
_GRANTS = """
SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(grantee AS regrole)::text END
FROM pg_class, aclexplode(relacl) WHERE oid = CAST(:relation AS regclass)
"""


def upgrade() -> None:
    connection = op.get_bind()
    for name in ("congestion_shortfall", "loss_surplus"):
        column = sa.Column(name, sa.BigInteger, nullable=False, server_default="0")
        op.add_column("mss_agent_total", column)
    op.add_column("mss_line", sa.Column("reverse_limit_mw", sa.Double))
    op.add_column(
        "mss_line", sa.Column("loss_per_mw2", sa.Double, nullable=False, server_default="0")
    )
    tables = _add_tables()
    templates = Environment(loader=FileSystemLoader(_VIEWS), undefined=StrictUndefined)
    script = templates.get_template("0008.sql").render(
        sqlite=connection.dialect.name == "sqlite", figures=_FIGURES
    )
    for statement in script.split(";")[:-1]:
        connection.execute(sa.text(statement.strip()))
    if connection.dialect.name == "postgresql":
        for table in tables:
            _share_like(table, "mss_agent_total")
        for view in _NEW_VIEWS:
            _share_like(view, "flows")


def _add_tables() -> list[str]:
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
    return list(tables)


def _share_like(new: str, old: str) -> None:
    """So that other roles can go on replaying and reporting after the upgrade."""
    connection = op.get_bind()
    for privilege, role in connection.execute(sa.text(_GRANTS), {"relation": old}).all():
        connection.exec_driver_sql(f"GRANT {privilege} ON {new} TO {role}".replace("%", "%%"))
