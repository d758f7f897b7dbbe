"""Contingencies, interfaces, losses, and the rent that each limit earns."""

from sqlalchemy import BigInteger, Double, Integer

from mss.store.migrating import add_columns, create
from mss.store.tables import optional, required, zero_unless_given

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    add_columns(
        "agent_total", *zero_unless_given(BigInteger, "congestion_shortfall", "loss_surplus")
    )
    add_columns(
        "line", *optional(Double, "reverse_limit_mw"), *zero_unless_given(Double, "loss_per_mw2")
    )
    create.named("contingency")
    create.named(
        "interface",
        *required(Integer, "element"),
        *optional(Double, "limit_mw", "reverse_limit_mw"),
    )
    create.bulk(
        "limit",
        "schedule_id contingency element sign step",
        *required(Double, "mw", "limit_mw", "price", "marginal_price"),
    )
    create.bulk(
        "rent", "settlement_id element contingency step", *required(Double, "mwh", "dollars")
    )
