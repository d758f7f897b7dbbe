"""Scarcity before real time, which prices a penalty set, and what was paid at them."""

from sqlalchemy import BigInteger, Double, Integer

from mss.store.migrating import create
from mss.store.tables import optional, required

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    create.bulk("scarce_price", "schedule_id step product bus")
    create.bulk(
        "scarcity_charge",
        "settlement_id run start charge_type product agent",
        *required(Integer, "minutes", "cause"),
        *optional(Double, "quantity_mwh"),
        *required(BigInteger, "cents"),
    )
