"""General constraints, of which interfaces become a case; links' losses and hurdles; cuts at the
border; and outages that are drawn.
"""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Double, Integer, Text

from mss.store.migrating import add_columns, create, rewrite_cases
from mss.store.tables import optional, required, zero_unless_given

revision = "0015"
down_revision = "0014"

_ALWAYS = -(10**9)


def upgrade() -> None:
    create.named(
        "weighted_sum",
        *required(Integer, "element"),
        *required(Text, "per"),
        *required(Boolean, "is_interface"),
        *optional(Double, "standing_limit", "reverse_limit_mw"),
    )
    op.execute(
        """INSERT INTO mss_weighted_sum (replay_id, weighted_sum, name, element, per, is_interface,
          standing_limit, reverse_limit_mw)
        SELECT replay_id, interface, name, element, 'interval', TRUE, limit_mw,
          COALESCE(reverse_limit_mw, limit_mw) FROM mss_interface"""
    )
    op.drop_table("mss_interface")
    create.bulk(
        "agent_rent",
        "settlement_id agent element step",
        *required(Double, "mwh"),
        *optional(Double, "dollars"),
    )
    create.owned(
        "drawn_outage",
        "replay",
        {"number": Integer},
        *required(Integer, "agent", "starts_at", "ends_at"),
        *optional(Integer, "known_at"),
    )
    add_columns("agent_total", *zero_unless_given(BigInteger, "hurdle_revenue"))
    add_columns("line", *zero_unless_given(Double, "loss_pct"))
    add_columns("scarcity", *zero_unless_given(Double, "cut_mw"))
    rewrite_cases(8, _interfaces_as_constraints)


def _interfaces_as_constraints(case: dict[str, Any]) -> None:
    """Each of an interface's rows has its limits."""

    def always(figure: float | None) -> dict[str, Any]:
        return {"since": [_ALWAYS], "figures": [figure]}

    by_name: dict[str, dict[str, Any]] = {}
    for row in case.pop("interfaces", []):
        forward_mw, back_mw = row["limit_mw"], row["reverse_limit_mw"]
        constraint = {
            "name": row["name"],
            "per": "interval",
            "agents": {},
            "lines": {},
            "limit": always(forward_mw),
            "reverse_limit": forward_mw if back_mw is None else back_mw,
        }
        by_name.setdefault(row["name"], constraint)["lines"][row["line"]] = always(row["weight"])
    case["constraints"] = list(by_name.values())
