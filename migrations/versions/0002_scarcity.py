"""Scarcity and its causes, missed storage targets, and the rules that a replay was made under."""

from sqlalchemy import Column, Double, Integer

from mss.store.migrating import add_columns, create
from mss.store.tables import required

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    add_columns("replay", Column("rules", Integer, nullable=False, server_default="1"))
    create.bulk("storage_short", "schedule_id agent step", *required(Double, "mwh"))
    create.bulk(
        "scarcity",
        "schedule_id step",
        *required(Integer, "cause"),
        *required(Double, "unserved_mw", "reserve_short_mw", "surplus_mw", "overload_mw"),
        *required(Double, "storage_short_mw", "idle_mw", "spare_mw"),
    )
