"""Views of what each run decided."""

from mss.store import clauses as sql
from mss.store.clauses import (
    INTERVAL,
    RUNS,
    each,
    modelled,
    steps,
    utc,
)
from mss.store.views.view import View

VIEWS: dict[str, View] = {}

VIEWS["runs"] = View(
    f"""SELECT r.name AS replay, s.number AS run, s.process, s.trading_day,
      {utc("s.decided_at")} AS decided_at, s.status,
      {sql.if_modelled("s", "objective bound gap solve_s plan_cost")}, s.kind, s.settlement,
      {utc("s.window_start")} AS window_start, {utc("s.window_end")} AS window_end,
      {utc("s.settles_until")} AS settles_until,
      s.commitment, s.had_news, {sql.if_modelled("s", "plan_fixed_cost")}, s.residual_uplift,
      s.dual_bound, s.dual_gap, {sql.STATUS} AS replay_status
    FROM {RUNS}""",
    key="run",
)
# `x` is a step of the case's offer. A strategy's step `b`, which follows `a`, takes the place of
# the parts of those that it overlaps.
_KNOWN_AT = "COALESCE(i.decided_at, s.decided_at)"
_AVAILABLE_MW = f"COALESCE({sql.AVAILABLE_MW}, n.capacity_mw, ABS({sql.MW}))"
VIEWS["offers"] = View(
    f"""SELECT r.name AS replay, s.number AS run, n.name AS agent, {INTERVAL},
      CASE WHEN n.kind = 'load' THEN COALESCE({sql.cell("firm_mw", "n.agent")},
          CASE WHEN n.bid IS NOT NULL THEN 0.0 WHEN NOT r.published THEN {_AVAILABLE_MW} END)
        WHEN n.kind IN ('import', 'export') THEN COALESCE({sql.cell("firm_mw", "n.agent")}, 0.0)
        WHEN a.up_to_mw > x.from_mw THEN a.up_to_mw ELSE COALESCE(x.from_mw, 0.0) END AS from_mw,
      CASE WHEN b.up_to_mw < x.up_to_mw THEN b.up_to_mw
        ELSE COALESCE(x.up_to_mw, {_AVAILABLE_MW}) END AS up_to_mw,
      COALESCE(b.price, x.price) AS price, {sql.if_modelled("x", "cost")}, n.kind AS agent_kind,
      x.no_load_offer, x.no_load_cost, x.start_offer, x.start_cost,
      CASE WHEN n.kind = 'storage' THEN COALESCE(b.charge_price, 0.0) END AS charge_price,
      s.trading_day
    FROM {RUNS} CROSS JOIN mss_day d ON d.replay_id = r.id AND d.trading_day = s.trading_day
    {each("agent")}
    CROSS JOIN mss_offer x ON x.schedule_id = d.schedule_id AND x.agent = n.agent
      AND x.start <= i.start AND i.start < x.finish
      AND x.known_from <= {_KNOWN_AT} AND {_KNOWN_AT} < x.known_until
    LEFT JOIN mss_bid b ON b.schedule_id = s.schedule_id AND b.agent = n.agent AND b.step = i.step
    LEFT JOIN mss_bid a ON a.schedule_id = s.schedule_id AND a.agent = n.agent AND a.step = i.step
      AND a.segment = b.segment - 1
    WHERE (n.kind <> 'virtual' OR {_AVAILABLE_MW} > 0) AND (n.kind <> 'unit' OR b.price IS NULL
      OR b.up_to_mw > x.from_mw AND COALESCE(a.up_to_mw, 0) < x.up_to_mw)""",
    key="run agent interval_start from_mw",
    since="0013",
    granted_like="schedules",
    dense=True,
)
VIEWS["schedules"] = View(
    f"""SELECT r.name AS replay, s.number AS run, {sql.AGENT_FIGURES}, s.trading_day,
      {sql.INSTRUCTED_MW} AS instructed_mw,
      {utc(_KNOWN_AT)} AS decided_at, {sql.WATER}
    FROM {RUNS} {each("agent")}""",
    key="run agent interval_start",
    dense=True,
)
VIEWS["reserve_awards"] = View(
    f"""SELECT r.name AS replay, s.number AS run, {sql.AWARD_FIGURES}, s.trading_day
    FROM {RUNS} {sql.awards()}""",
    key="run agent product interval_start",
)
VIEWS["reserve_requirements"] = View(
    f"""SELECT r.name AS replay, s.number AS run, n.name AS product, {INTERVAL}, x.requirement_mw,
      x.short_mw, n.direction, n.location, s.trading_day
    FROM {RUNS} {steps("product", "product_step")}""",
    key="run product interval_start",
)
_MARGINAL_PRICE = f"COALESCE({sql.cell('marginal_price', 'n.bus')}, {sql.PRICE})"
VIEWS["prices"] = View(
    f"""SELECT r.name AS replay, s.number AS run, CAST('energy' AS TEXT) AS product,
      n.name AS location, {INTERVAL}, {sql.PRICE} AS price,
      {modelled(_MARGINAL_PRICE)} AS marginal_price,
      {sql.PRICE_PARTS}, s.trading_day, {sql.LOSS_PART} AS loss_part
    FROM {RUNS} {each("bus")}
    UNION ALL
    SELECT r.name, s.number, n.name, n.location, {INTERVAL}, x.price, x.marginal_price,
      CAST(NULL AS DOUBLE PRECISION), NULL, s.trading_day, NULL
    FROM {RUNS} {steps("product", "product_step")}""",
    key="run product location interval_start",
)
VIEWS["flows"] = View(
    f"""SELECT r.name AS replay, s.number AS run, {sql.LINE_FIGURES},
      {sql.LINE_MARGINAL_PRICE} AS marginal_price, s.trading_day, {sql.LOSS_MW} AS loss_mw
    FROM {RUNS} {each("line")}""",
    key="run line interval_start",
    dense=True,
)
VIEWS["interface_flows"] = View(
    f"""SELECT r.name AS replay, s.number AS run, {sql.INTERFACE_FIGURES}, s.trading_day
    FROM {RUNS} {each("weighted_sum")} WHERE n.is_interface""",
    key="run interface interval_start",
    since="0008",
    granted_like="flows",
    dense=True,
)
VIEWS["constraints"] = View(
    f"""SELECT r.name AS replay, s.number AS run, {sql.CONSTRAINT_FIGURES},
      {sql.constraint_price("price")} AS price,
      {sql.constraint_price("marginal_price")} AS marginal_price, s.trading_day
    FROM {RUNS} {each("weighted_sum")}""",
    key="run name interval_start",
    since="0015",
    granted_like="schedules",
)
VIEWS["binding_limits"] = View(
    f"""SELECT r.name AS replay, s.number AS run, n.name AS line, CAST(NULL AS TEXT) AS contingency,
      {INTERVAL}, {sql.FLOW_MW} AS mw,
      {sql.binding_limit_mw(f"{sql.LINE_PRICE} + {sql.LINE_MARGINAL_PRICE}")} AS limit_mw,
      {sql.LINE_PRICE} AS price, {sql.LINE_MARGINAL_PRICE} AS marginal_price, s.trading_day
    FROM {RUNS} {each("line")} WHERE {sql.LINE_PRICE} <> 0 OR {sql.LINE_MARGINAL_PRICE} <> 0
    UNION ALL
    SELECT r.name, s.number, COALESCE(l.name, f.name), c.name, {INTERVAL}, x.mw,
      {sql.ITS_LIMIT_MW}, x.sign * x.price, x.sign * x.marginal_price, s.trading_day
    FROM {RUNS} CROSS JOIN mss_limit x ON x.schedule_id = s.schedule_id
    CROSS JOIN {sql.ITS_INTERVAL} {sql.ITS_LIMIT}""",
    key="run line contingency interval_start",
    since="0008",
    granted_like="flows",
)
_STORAGE_SHORT_MW = "x.mwh * 60 / i.minutes"
# Less than a watt is the solver's tolerance, not a slack.
VIEWS["slacks"] = View(
    "\nUNION ALL\n".join(
        f"""SELECT r.name AS replay, s.number AS run, CAST('{kind}' AS TEXT) AS kind, n.name,
          {INTERVAL}, {mw} AS mw, s.trading_day
        FROM {RUNS} CROSS JOIN mss_{table} x ON x.schedule_id = s.schedule_id
        CROSS JOIN mss_{named} n ON n.replay_id = r.id AND {match}
        CROSS JOIN {sql.ITS_INTERVAL} WHERE {mw} > 1e-6"""
        for kind, table, mw, named, match in (
            ("unserved", "slack", "x.mw", "agent", "x.kind = 0 AND n.agent = x.member"),
            ("surplus", "slack", "x.mw", "bus", "x.kind = 1 AND n.bus = x.member"),
            ("unsupplied", "slack", "x.mw", "bus", "x.kind = 2 AND n.bus = x.member"),
            ("imbalance_short", "slack", "x.mw", "bus", "x.kind = 4 AND n.bus = x.member"),
            ("imbalance_long", "slack", "x.mw", "bus", "x.kind = 5 AND n.bus = x.member"),
            ("cut", "slack", "x.mw", "agent", "x.kind = 6 AND n.agent = x.member"),
            ("reserve_short", "product_step", "x.short_mw", "product", "n.product = x.product"),
            ("overload", "slack", "x.mw", "line", "x.kind = 3 AND n.line = x.member"),
            ("overload", "slack", "x.mw", "weighted_sum", "x.kind = 3 AND n.element = x.member"),
            ("storage_short", "storage_short", _STORAGE_SHORT_MW, "agent", "n.agent = x.agent"),
        )
    ),
    key="run kind name interval_start",
)
VIEWS["repairs"] = View(
    f"""SELECT r.name AS replay, s.number AS run, n.name AS agent, s.trading_day
    FROM {RUNS} CROSS JOIN mss_repair x ON x.schedule_id = s.schedule_id
    JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent""",
    key="run agent",
)
VIEWS["market_schedules"] = View(
    f"""SELECT r.name AS replay, s.number AS run, n.name AS agent,
      CAST('energy' AS TEXT) AS product, {INTERVAL}, x.mw, s.trading_day
    FROM {RUNS} {steps("agent", "market_step", "s.market_schedule_id")}
    UNION ALL
    SELECT r.name, s.number, {sql.AWARD_FIGURES}, s.trading_day
    FROM {RUNS} {sql.awards("s.market_schedule_id")}""",
    key="run agent product interval_start",
)
VIEWS["lost_opportunity"] = View(
    f"""SELECT r.name AS replay, s.number AS run, n.name AS agent, n.kind AS agent_kind, x.amount,
      s.trading_day
    FROM {RUNS} CROSS JOIN mss_lost_opportunity x ON x.schedule_id = s.schedule_id
    JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent""",
    key="run agent",
)
