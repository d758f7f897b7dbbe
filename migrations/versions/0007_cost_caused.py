"""Forecasts, the cost that their revisions cause, and more levers than timing."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from jinja2 import Environment, FileSystemLoader, StrictUndefined

revision = "0007"
down_revision = "0006"

_VIEWS = Path(__file__).parents[1] / "views"
# Each figure's code is its position here.
_FIGURES = [
    *("mw", "committed", "available_mw", "level_mwh", "instructed_mw", "firm_mw"),
    *("surplus_mw", "energy_part", "price", "marginal_price"),
    *("flow_mw", "line_price", "line_marginal_price"),
]
_GRANTS = """
SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(grantee AS regrole)::text END
FROM pg_class, aclexplode(relacl) WHERE oid = CAST(:relation AS regclass)
"""


def upgrade() -> None:
    connection = op.get_bind()
    op.add_column(
        "mss_variant", sa.Column("lever", sa.Text, nullable=False, server_default="timing")
    )
    op.add_column("mss_variant", sa.Column("setting", sa.Double))
    tables = _add_tables()
    templates = Environment(loader=FileSystemLoader(_VIEWS), undefined=StrictUndefined)
    script = templates.get_template("0007.sql").render(
        sqlite=connection.dialect.name == "sqlite", figures=_FIGURES
    )
    for statement in script.split(";")[:-1]:
        connection.execute(sa.text(statement.strip()))
    if connection.dialect.name == "postgresql":
        for table in tables:
            _share_like(table, "mss_agent_total")
        for view in ("forecasts", "cost_caused", "incentive_days"):
            _share_like(view, "agent_totals")


def _add_tables() -> list[str]:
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
    return list(tables)


def _share_like(new: str, old: str) -> None:
    """So that other roles can go on replaying and reporting after the upgrade."""
    connection = op.get_bind()
    for privilege, role in connection.execute(sa.text(_GRANTS), {"relation": old}).all():
        connection.exec_driver_sql(f"GRANT {privilege} ON {new} TO {role}".replace("%", "%%"))
