"""Scarcity before real time, which prices a penalty set, and what was paid at them."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from jinja2 import Environment, FileSystemLoader, StrictUndefined

revision = "0010"
down_revision = "0009"

_VIEWS = Path(__file__).parents[1] / "views"
# Each code is a position in one of these.
_FIGURES = [
    *("mw", "committed", "available_mw", "level_mwh", "instructed_mw", "firm_mw"),
    *("surplus_mw", "energy_part", "price", "marginal_price"),
    *("flow_mw", "line_price", "line_marginal_price"),
]
_CAUSES = ["capacity", "notice", "ramp", "line", "cost", "surplus", "forecast", "class"]
_CHARGE_TYPES = [
    *("energy", "reserve", "reserve_charge", "uplift_credit", "uplift_charge", "cmsc_credit"),
    *("cmsc_charge", "reallocation_credit", "reallocation_charge", "congestion_rent"),
    *("surplus_energy", "rounding", "congestion_shortfall", "loss_surplus"),
]
_GRANTS = """
SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(grantee AS regrole)::text END
FROM pg_class, aclexplode(relacl) WHERE oid = CAST(:relation AS regclass)
"""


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
    connection = op.get_bind()
    templates = Environment(loader=FileSystemLoader(_VIEWS), undefined=StrictUndefined)
    script = templates.get_template(f"{revision}.sql").render(
        sqlite=connection.dialect.name == "sqlite",
        figures=_FIGURES,
        causes=_CAUSES,
        charge_types=_CHARGE_TYPES,
    )
    for statement in script.split(";")[:-1]:
        connection.execute(sa.text(statement.strip()))
    if connection.dialect.name == "postgresql":
        # So that other roles can go on replaying and reporting after the upgrade.
        for new, old in (
            ("mss_scarce_price, mss_scarcity_charge", "mss_scarcity"),
            ("scarcity_charges", "charges"),
        ):
            for privilege, role in connection.execute(sa.text(_GRANTS), {"relation": old}).all():
                grant = f"GRANT {privilege} ON {new} TO {role}"
                connection.exec_driver_sql(grant.replace("%", "%%"))


def _keys(*names: str) -> list[sa.Column[int]]:
    return [sa.Column(name, sa.Integer, primary_key=True) for name in names]
