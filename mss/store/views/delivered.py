"""Views of what was delivered."""

from mss.store import clauses as sql
from mss.store.clauses import (
    DAYS,
    INTERVAL,
    each,
    steps,
)
from mss.store.views.view import View

VIEWS: dict[str, View] = {}

VIEWS["delivered"] = View(
    f"""SELECT r.name AS replay, {sql.AGENT_FIGURES}, s.trading_day, i.delivered_by AS run,
      {sql.INSTRUCTED_MW} AS instructed_mw, {sql.WATER}
    FROM {DAYS} {each("agent")}""",
    key="agent interval_start",
    dense=True,
)
VIEWS["delivered_reserves"] = View(
    f"""SELECT r.name AS replay, {sql.AWARD_FIGURES}, s.trading_day, i.delivered_by AS run
    FROM {DAYS} {sql.awards()}""",
    key="agent product interval_start",
)
VIEWS["delivered_flows"] = View(
    f"""SELECT r.name AS replay, {sql.LINE_FIGURES}, s.trading_day, i.delivered_by AS run,
      {sql.LOSS_MW} AS loss_mw
    FROM {DAYS} {each("line")}""",
    key="line interval_start",
    dense=True,
)
VIEWS["delivered_interface_flows"] = View(
    f"""SELECT r.name AS replay, i.delivered_by AS run, {sql.INTERFACE_FIGURES}, s.trading_day
    FROM {DAYS} {each("weighted_sum")} WHERE n.is_interface""",
    key="interface interval_start",
    since="0008",
    granted_like="flows",
    dense=True,
)
VIEWS["delivered_constraints"] = View(
    f"""SELECT r.name AS replay, i.delivered_by AS run, {sql.CONSTRAINT_FIGURES},
      {sql.constraint_price("price")} AS price, s.trading_day
    FROM {DAYS} {each("weighted_sum")}""",
    key="name interval_start",
    since="0015",
    granted_like="schedules",
)
VIEWS["real_time_limits"] = View(
    f"""SELECT r.name AS replay, i.delivered_by AS run, n.name AS line,
      CAST(NULL AS TEXT) AS contingency, {INTERVAL}, {sql.FLOW_MW} AS mw,
      {sql.binding_limit_mw(sql.LINE_PRICE)} AS limit_mw, {sql.LINE_PRICE} AS price, s.trading_day
    FROM {DAYS} {each("line")} WHERE {sql.LINE_PRICE} <> 0
    UNION ALL
    SELECT r.name, i.delivered_by, COALESCE(l.name, f.name), c.name, {INTERVAL}, x.mw,
      {sql.ITS_LIMIT_MW}, x.sign * x.price, s.trading_day
    FROM {DAYS} CROSS JOIN mss_limit x ON x.schedule_id = s.schedule_id
    CROSS JOIN {sql.ITS_INTERVAL} {sql.ITS_LIMIT}""",
    key="line contingency interval_start",
    since="0008",
    granted_like="flows",
)
VIEWS["real_time_prices"] = View(
    f"""SELECT r.name AS replay, CAST('energy' AS TEXT) AS product, n.name AS location, {INTERVAL},
      {sql.PRICE} AS price, {sql.PRICE_PARTS}, s.trading_day, i.delivered_by AS run,
      {sql.LOSS_PART} AS loss_part
    FROM {DAYS} {each("bus")}
    UNION ALL
    SELECT r.name, n.name, n.location, {INTERVAL}, x.price, CAST(NULL AS DOUBLE PRECISION), NULL,
      s.trading_day, i.delivered_by, NULL
    FROM {DAYS} {steps("product", "product_step")}""",
    key="product location interval_start",
)
