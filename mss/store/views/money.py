"""Views of the settlements, and of their totals."""

from mss.market.ledger import OUT_OF_SERVICE, UPLIFT_BASES
from mss.store import clauses as sql
from mss.store.clauses import (
    DAYS_OF_ANY,
    INTERVAL,
    SETTLEMENTS,
    decoded,
    dollars,
    modelled,
    utc,
)
from mss.store.schema import SECOND_TIER
from mss.store.views.view import View

VIEWS: dict[str, View] = {}

VIEWS["shortfalls"] = View(
    f"""SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent,
      {utc("i.start")} AS interval_start, x.eligible_variable, x.eligible_no_load,
      x.eligible_commitment, x.revenue,
      x.eligible_variable + x.eligible_no_load + x.eligible_commitment - x.revenue - x.own_loss
        AS shortfall,
      i.minutes, e.number AS settlement_number, x.own_loss, x.own_mwh
    FROM {SETTLEMENTS} CROSS JOIN mss_agent n ON n.replay_id = r.id
    CROSS JOIN mss_shortfall x ON x.settlement_id = e.id AND x.agent = n.agent
    {sql.REPEATS} LEFT JOIN {sql.REPEATED_INTERVAL}""",
    key="system trading_day settlement_number agent interval_start",
)
VIEWS["uplift_causes"] = View(
    f"""SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent,
      x.process, {dollars("x.start")} AS start_cost, {dollars("x.no_load")} AS no_load_cost,
      {dollars("x.energy")} AS energy_cost, {dollars("x.start + x.no_load + x.energy")} AS uplift,
      e.number AS settlement_number
    FROM {SETTLEMENTS} CROSS JOIN mss_uplift_cause x ON x.settlement_id = e.id
    CROSS JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent""",
    key="system trading_day settlement_number agent process",
    since="0013",
    granted_like="shortfalls",
)
VIEWS["uplift_shares"] = View(
    f"""SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, {INTERVAL},
      x.uplift, x.obligation_mwh, {decoded("x.basis", UPLIFT_BASES)} AS basis,
      e.number AS settlement_number, x.moved_mwh, x.second_tier
    FROM {SETTLEMENTS} CROSS JOIN mss_uplift_share x ON x.settlement_id = e.id
    LEFT JOIN {sql.ITS_INTERVAL}""",
    key="system trading_day settlement_number interval_start",
)
VIEWS["charges"] = View(
    f"""SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent,
      n.owner, n.kind AS agent_kind, {utc("i.start")} AS interval_start, g.charge_type,
      x.quantity_mwh, x.price, {dollars("x.cents + (x.odd_cents >> k.later & 1)")} AS amount,
      p.name AS product, i.minutes, e.number AS settlement_number,
      CASE WHEN g.product = {SECOND_TIER} THEN 2
        WHEN g.charge_type = 'uplift_charge' THEN 1 END AS tier
    FROM {SETTLEMENTS} CROSS JOIN mss_posting g ON g.settlement_id = e.id
    LEFT JOIN mss_product p ON p.replay_id = r.id AND p.product = g.product
    CROSS JOIN mss_agent n ON n.replay_id = r.id
    CROSS JOIN mss_ledger x ON x.posting_id = g.id AND x.agent = n.agent
    {sql.REPEATS} LEFT JOIN {sql.REPEATED_INTERVAL}""",
    key="system trading_day settlement_number agent charge_type product interval_start tier",
)
VIEWS["congestion_rents"] = View(
    f"""SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement,
      COALESCE(l.name, f.name) AS line, c.name AS contingency, {INTERVAL}, x.mwh AS quantity_mwh,
      x.dollars AS rent, x.contingency <> {OUT_OF_SERVICE} AS in_service,
      e.number AS settlement_number
    FROM {SETTLEMENTS} CROSS JOIN mss_rent x ON x.settlement_id = e.id
    CROSS JOIN {sql.ITS_INTERVAL} {sql.ITS_LIMIT}""",
    key="system trading_day settlement_number line contingency in_service interval_start",
    since="0008",
    granted_like="flows",
)
_RENT = f"""{INTERVAL}, x.mwh AS quantity_mwh, x.dollars AS rent, e.number AS settlement_number"""
_ITS_CONSTRAINT = "mss_weighted_sum f ON f.replay_id = r.id AND f.element = x.element"
VIEWS["constraint_rents"] = View(
    f"""SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, f.name,
      n.name AS agent, n.owner, {_RENT}
    FROM {SETTLEMENTS} CROSS JOIN mss_agent n ON n.replay_id = r.id
    CROSS JOIN mss_agent_rent x ON x.settlement_id = e.id AND x.agent = n.agent
    CROSS JOIN {_ITS_CONSTRAINT} CROSS JOIN {sql.ITS_INTERVAL}
    UNION ALL
    SELECT r.name, e.system, s.trading_day, e.name, f.name, n.name, n.owner, {_RENT}
    FROM {SETTLEMENTS} CROSS JOIN mss_agent n ON n.replay_id = r.id AND n.kind = 'operator'
    CROSS JOIN mss_rent x ON x.settlement_id = e.id
    CROSS JOIN {_ITS_CONSTRAINT} CROSS JOIN {sql.ITS_INTERVAL}""",
    key="system trading_day settlement_number name agent interval_start",
    since="0015",
    granted_like="charges",
)

_PROFIT = f"""r.name AS replay, y.name AS system, s.trading_day, n.name AS agent, n.owner,
    n.kind AS agent_kind, {dollars("x.net")} AS net, {modelled("d.cost")} AS cost,
    {dollars("x.net")} - {modelled("d.cost")} AS profit"""
# A day that is wholly left out has null figures, which a real zero has not.
_ENERGY = "CASE WHEN d.settled_share > 0 THEN d.energy_mwh END AS energy_mwh"
_AGENT_TOTALS = """JOIN mss_agent n ON n.replay_id = r.id
    JOIN mss_agent_day d ON d.schedule_id = s.schedule_id AND d.agent = n.agent
    JOIN mss_system y ON y.replay_id = r.id
    LEFT JOIN mss_agent_total x ON d.settled_share > 0
      AND x.schedule_id = s.schedule_id AND x.system = y.system AND x.agent = n.agent"""


def _in_dollars(charge_types: str) -> str:
    return ", ".join(f"{dollars(f'x.{name}')} AS {name}" for name in charge_types.split())


VIEWS["agent_totals"] = View(
    f"""SELECT {_PROFIT},
      {_in_dollars("energy reserve reserve_charge uplift_credit uplift_charge")},
      {_in_dollars("cmsc_credit cmsc_charge reallocation_credit reallocation_charge")},
      {_in_dollars("congestion_rent surplus_energy rounding")},
      {_ENERGY}, {sql.if_modelled("d", "emissions_t curtailed_mwh unserved_mwh")},
      {_in_dollars("congestion_shortfall loss_surplus")}, d.settled_share,
      {sql.if_modelled("d", "offered_cost")}, {_in_dollars("hurdle_revenue")}
    FROM {DAYS_OF_ANY} {_AGENT_TOTALS}""",
    key="system trading_day agent",
)
VIEWS["totals_so_far"] = View(
    f"""SELECT {_PROFIT}, {_ENERGY}
    FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND NOT r.hidden {_AGENT_TOTALS}""",
    key="system trading_day agent",
    since="0006",
)
VIEWS["day_totals"] = View(
    f"""SELECT r.name AS replay, s.trading_day, SUM(d.offered_cost) AS offered_cost,
      SUM(d.unserved_mwh) AS unserved_mwh, SUM(d.cost + d.unserved_cost) AS system_cost,
      SUM(d.emissions_t) AS emissions_t, SUM(d.curtailed_mwh) AS curtailed_mwh, s.surplus_mwh,
      s.residual_uplift, s.imbalance_mwh
    FROM {DAYS_OF_ANY} JOIN mss_agent_day d ON d.schedule_id = s.schedule_id
    WHERE NOT r.published
    GROUP BY r.name, s.trading_day, s.surplus_mwh, s.residual_uplift, s.imbalance_mwh""",
    key="trading_day",
)
