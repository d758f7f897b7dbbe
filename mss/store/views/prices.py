"""Views that sum up or explain prices."""

from mss.market.ledger import CHARGE_TYPES
from mss.market.scarcity import SCARCITY_CAUSES
from mss.market.setters import SET_BY
from mss.store import clauses as sql
from mss.store.clauses import (
    COMPLETE_RUNS,
    DAYS,
    INTERVAL,
    RUNS,
    SETTLEMENTS,
    decoded,
    dollars,
    utc,
)
from mss.store.views.view import View

VIEWS: dict[str, View] = {}

# Mean prices

VIEWS["hourly_prices"] = View(
    f"""SELECT r.name AS replay, n.name AS location, {utc("i.start")} AS interval_start,
      {utc("i.local_start")} AS local_time, x.day_ahead, x.real_time, x.load_mwh,
      n.kind AS location_kind, n.zone, i.weekday, i.hour_ending, i.minutes,
      {sql.if_modelled("x", "emissions_t")}, s.trading_day
    FROM {DAYS} CROSS JOIN mss_location n ON n.replay_id = r.id
    CROSS JOIN mss_hour i ON i.schedule_id = s.schedule_id
    CROSS JOIN mss_hour_price x
      ON x.schedule_id = s.schedule_id AND x.location = n.location AND x.hour = i.hour""",
    key="location interval_start",
    since="0013",
    granted_like="real_time_prices",
)
VIEWS["forward_prices"] = View(
    f"""SELECT r.name AS replay, x.run, u.process, u.settlement, {utc("x.start")} AS interval_start,
      x.minutes, x.price, x.real_time, x.load_mwh, s.trading_day, x.real_time_max
    FROM {DAYS} CROSS JOIN mss_forward_price x ON x.schedule_id = s.schedule_id
    CROSS JOIN mss_run u ON u.replay_id = r.id AND u.number = x.run""",
    key="run interval_start",
    since="0013",
    granted_like="prices",
)

# Scarcity

# A run can deliver or settle a part of its own trading day `d`, or of the next.
_ITS_DAYS = """d.replay_id = r.id
    AND d.trading_day BETWEEN s.trading_day AND date(s.trading_day, '+1 day')"""
_DELIVERED = f"""EXISTS (SELECT 1 FROM mss_day d
    CROSS JOIN mss_interval j ON j.schedule_id = d.schedule_id
    WHERE {_ITS_DAYS} AND j.delivered_by = s.number
      AND j.start >= i.start AND j.start < i.start + i.minutes)"""


def _paid_at_scarcity(system: str) -> str:
    """What sellers of energy and reserve got. Replays with `rules` below 4 kept no such sum."""
    return f"""(SELECT {dollars("COALESCE(SUM(c.cents), CASE WHEN r.rules >= 4 THEN 0 END)")}
    FROM mss_day d
    CROSS JOIN mss_settlement e ON e.schedule_id = d.schedule_id AND e.system = '{system}'
    CROSS JOIN mss_scarcity_charge c ON c.settlement_id = e.id AND c.run = s.number
    WHERE {_ITS_DAYS} AND c.start >= i.start AND c.start < i.start + i.minutes
      AND c.charge_type <= {CHARGE_TYPES.index("reserve")} AND c.cents > 0)"""


# A dispatch stores an advisory interval only if its flexible ramp is paid at that price.
VIEWS["scarcity"] = View(
    f"""SELECT r.name AS replay, s.number AS run, {INTERVAL},
      {decoded("x.cause", SCARCITY_CAUSES)} AS cause,
      x.unserved_mw + x.reserve_short_mw + x.storage_short_mw AS short_mw, x.idle_mw, x.spare_mw,
      x.unserved_mw, x.reserve_short_mw, x.storage_short_mw, x.surplus_mw, x.overload_mw,
      s.trading_day,
      CASE WHEN i.start < s.settles_until THEN COALESCE(s.settlement, 'RT') ELSE 'RT' END
        AS settlement,
      s.process, {_DELIVERED} AS delivered,
      (SELECT CASE WHEN MAX({sql.PRICE}) >= -MIN({sql.PRICE}) THEN MAX({sql.PRICE})
          ELSE MIN({sql.PRICE}) END
        FROM mss_scarce_price c CROSS JOIN mss_bus n ON n.replay_id = r.id AND c.bus IN (-1, n.bus)
        WHERE c.schedule_id = s.schedule_id AND c.step = x.step AND c.product = -1) AS energy_price,
      (SELECT MAX(p.price) FROM mss_scarce_price c CROSS JOIN mss_product_step p
          ON p.schedule_id = c.schedule_id AND p.product = c.product AND p.step = c.step
        WHERE c.schedule_id = s.schedule_id AND c.step = x.step) AS reserve_price,
      {_paid_at_scarcity("two")} AS paid_two, {_paid_at_scarcity("multi")} AS paid_multi,
      x.imbalance_mw, x.cut_mw
    FROM {COMPLETE_RUNS}
    CROSS JOIN mss_scarcity x ON x.schedule_id = s.schedule_id CROSS JOIN {sql.ITS_INTERVAL}
    WHERE s.kind = 'dispatch' OR i.start < s.settles_until OR {_DELIVERED}""",
    key="run interval_start",
    since="0002",
)
VIEWS["scarcity_charges"] = View(
    f"""SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, x.run,
      {utc("x.start")} AS interval_start, x.minutes, {decoded("x.cause", SCARCITY_CAUSES)} AS cause,
      n.name AS agent, n.owner, n.kind AS agent_kind,
      {decoded("x.charge_type", CHARGE_TYPES)} AS charge_type, p.name AS product, x.quantity_mwh,
      {dollars("x.cents")} AS amount, e.number AS settlement_number
    FROM {SETTLEMENTS} CROSS JOIN mss_scarcity_charge x ON x.settlement_id = e.id
    CROSS JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent
    LEFT JOIN mss_product p ON p.replay_id = r.id AND p.product = x.product""",
    key="system trading_day settlement_number run interval_start agent charge_type product",
    since="0010",
    granted_like="charges",
)

# Price setters


def _setter(schedule: str, step: str) -> str:
    """Each setter `x` with its bus `n` and its agent `a`. The first, `o`, names the limits."""
    return f"""CROSS JOIN mss_setter x ON x.schedule_id = {schedule} AND x.step = {step}
    CROSS JOIN mss_bus n ON n.replay_id = r.id AND n.bus = x.bus
    LEFT JOIN mss_setter o ON o.schedule_id = x.schedule_id AND o.step = x.step AND o.ordinal = 0
    LEFT JOIN mss_agent a ON a.replay_id = r.id AND a.agent = x.agent
    LEFT JOIN mss_unit g ON g.replay_id = r.id AND g.agent = x.agent"""


_SETTER = f"""{utc("i.start")} AS interval_start, n.name AS location, a.name AS agent,
    {sql.PRICE} AS price, {decoded("x.set_by", SET_BY)} AS set_by, x.penalty, o.binding, x.offer,
    x.cost, x.share, i.minutes, a.kind AS agent_kind, a.technology, g.fuel, s.trading_day"""
VIEWS["price_setters"] = View(
    f"""SELECT r.name AS replay, s.number AS run, {_SETTER}, s.process
    FROM {RUNS} CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id
    {_setter("s.schedule_id", "i.step")}
    WHERE i.start < s.settles_until OR {_DELIVERED}""",
    key="run interval_start location agent set_by penalty",
    since="0013",
    granted_like="schedules",
)
VIEWS["real_time_setters"] = View(
    f"""SELECT r.name AS replay, i.delivered_by AS run, {_SETTER}
    FROM {DAYS} CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id
    CROSS JOIN mss_run u ON u.replay_id = r.id AND u.number = i.delivered_by
    CROSS JOIN mss_interval j ON j.schedule_id = u.schedule_id
      AND j.start <= i.start AND i.start < j.start + j.minutes
    {_setter("u.schedule_id", "j.step")}""",
    key="interval_start location agent set_by penalty",
    since="0013",
    granted_like="schedules",
)
