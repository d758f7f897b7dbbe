"""Views of forecasts, the costs that they cause, and what better ones would earn."""

from mss.store import clauses as sql
from mss.store.clauses import (
    COMPLETE_RUNS,
    DAYS,
    dollars,
    modelled,
    utc,
)
from mss.store.views.view import View

VIEWS: dict[str, View] = {}

# `k` links the base case `r` to its variant `v`. The operator's link is to the placebo.
_VARIANTS = """mss_replay r JOIN mss_variant k ON k.replay_id = r.id AND k.lever <> 'placebo'
    JOIN mss_replay v ON v.id = k.variant_id AND r.complete AND v.complete
    LEFT JOIN mss_agent n ON n.replay_id = r.id AND n.agent = k.agent
    JOIN mss_system y ON y.replay_id = r.id"""
_SUBJECT = "COALESCE(k.subject, n.name)"
# `m` is each agent whose money counts: the one plant, a company's agents, or all of them.
_MEMBERS = """m.replay_id = r.id AND (m.agent = k.agent
    OR k.subject IS NOT NULL AND m.kind <> 'operator' AND m.owner = COALESCE(k.owner, m.owner))"""
_SIDE_CHANGE = f"{sql.side_payments('vx')} - {sql.side_payments('rx')}"
# A day on which none of the changed plants is settled says nothing of their gain.
_PLANTS_SHARE = "MAX(CASE WHEN m.kind = 'renewable' THEN o.settled_share END)"


def _net(replay: str) -> str:
    return f"""(SELECT SUM(x.net) FROM mss_agent m CROSS JOIN mss_day s ON s.replay_id = {replay}.id
    CROSS JOIN {_day_total("s", "x")} WHERE {_MEMBERS})"""


def _day_cost(day: str) -> str:
    return modelled(f"""(SELECT SUM(cost + unserved_cost) FROM mss_agent_day
    WHERE schedule_id = {day}.schedule_id)""")


def _day_total(day: str, alias: str) -> str:
    return f"""mss_agent_total {alias} ON {alias}.schedule_id = {day}.schedule_id
    AND {alias}.system = y.system AND {alias}.agent = m.agent"""


VIEWS["incentives"] = View(
    f"""SELECT r.name AS replay, {_SUBJECT} AS agent, v.name AS variant, k.corrected_at,
      k.delay_minutes, y.name AS system, {dollars(_net("v"))} AS net,
      {dollars(f"{_net('v')} - {_net('r')}")} AS change, {sql.system_cost("v")} AS system_cost,
      {sql.system_cost("v")} - {sql.system_cost("r")} AS system_cost_change, k.lever, k.setting,
      k.owner, k.mae_mw, k.base_mae_mw, k.intraday_mae_mw, k.base_intraday_mae_mw
    FROM {_VARIANTS}""",
    key="agent delay_minutes corrected_at system",
)
VIEWS["incentive_days"] = View(
    f"""SELECT r.name AS replay, {_SUBJECT} AS agent, v.name AS variant, k.corrected_at, k.lever,
      y.name AS system, rd.trading_day, {dollars("SUM(vx.net - rx.net)")} AS change,
      {dollars(f"SUM(vx.net - rx.net - ({_SIDE_CHANGE}))")} AS change_by_prices,
      {dollars(f"SUM({_SIDE_CHANGE})")} AS change_by_uplift,
      {_day_cost("vd")} - {_day_cost("rd")} AS system_cost_change,
      SUM(CASE WHEN m.kind = 'renewable' THEN o.energy_mwh END) AS energy_mwh,
      {dollars("SUM(px.net - rx.net)")} AS placebo_change,
      {_day_cost("pd")} - {_day_cost("rd")} AS placebo_cost_change, k.owner,
      {_PLANTS_SHARE} AS settled_share
    FROM {_VARIANTS} CROSS JOIN mss_agent m ON {_MEMBERS}
    CROSS JOIN mss_day rd ON rd.replay_id = r.id
    CROSS JOIN mss_day vd ON vd.replay_id = v.id AND vd.trading_day = rd.trading_day
    CROSS JOIN {_day_total("rd", "rx")} CROSS JOIN {_day_total("vd", "vx")}
    CROSS JOIN mss_agent_day o ON o.schedule_id = rd.schedule_id AND o.agent = m.agent
    LEFT JOIN mss_variant pk ON pk.replay_id = r.id AND pk.lever = 'placebo'
    LEFT JOIN mss_replay p ON p.id = pk.variant_id AND p.complete
    LEFT JOIN mss_day pd ON pd.replay_id = p.id AND pd.trading_day = rd.trading_day
    LEFT JOIN {_day_total("pd", "px")}
    GROUP BY r.name, r.published, k.subject, n.name, k.owner, v.name, k.corrected_at, k.lever,
      y.name, rd.trading_day, rd.schedule_id, vd.schedule_id, pd.schedule_id
    HAVING {_PLANTS_SHARE} > 0""",
    key="agent corrected_at system trading_day",
    since="0007",
)
# Derived and synthetic issues are not stored, so they are read from the runs that saw them. Of
# several runs decided at one instant, only the first shows each interval.
VIEWS["forecasts"] = View(
    f"""SELECT r.name AS replay, n.name AS agent,
      CASE WHEN x.issued_at > -1000000000 THEN {utc("x.issued_at")} END AS issued_at,
      {utc("x.start")} AS interval_start, x.minutes, x.mw, 'given' AS origin, s.trading_day
    FROM {DAYS} CROSS JOIN mss_agent n ON n.replay_id = r.id
    CROSS JOIN mss_issue x ON x.schedule_id = s.schedule_id AND x.agent = n.agent
    UNION ALL
    SELECT r.name, n.name, {utc("s.decided_at")}, {utc("i.start")}, i.minutes,
      COALESCE({sql.AVAILABLE_MW}, ABS({sql.MW})),
      CASE c.origin WHEN 1 THEN 'derived' ELSE 'synthetic' END, s.trading_day
    FROM {COMPLETE_RUNS}
    CROSS JOIN mss_day d ON d.replay_id = r.id AND d.trading_day = s.trading_day
    CROSS JOIN mss_agent n ON n.replay_id = r.id
    CROSS JOIN mss_cause c ON c.schedule_id = d.schedule_id AND c.agent = n.agent AND c.origin > 0
    CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id
    WHERE (s.kind <> 'dispatch' OR i.start >= s.settles_until) AND NOT EXISTS (
      SELECT 1 FROM mss_run e CROSS JOIN mss_interval j ON j.schedule_id = e.schedule_id
      WHERE e.replay_id = r.id AND e.number BETWEEN s.number - 8 AND s.number - 1
        AND e.decided_at = s.decided_at AND j.start = i.start AND j.minutes = i.minutes)""",
    key="agent issued_at interval_start minutes origin",
    since="0007",
)
# What an agent is charged is its day-ahead total `a` less its total over all settlements.
VIEWS["cost_caused"] = View(
    f"""SELECT r.name AS replay, y.name AS system, s.trading_day, n.name AS agent,
      c.cost AS cost_caused, {dollars("a.net - x.net")} AS charged,
      {dollars(f"a.net - a.side_payments - x.net + {sql.side_payments('x')}")} AS charged_by_prices,
      {dollars(f"a.side_payments - {sql.side_payments('x')}")} AS charged_by_uplift,
      n.kind AS agent_kind, NULLIF(c.costliest_run, 0) AS costliest_run,
      c.costliest_cost AS caused_in_that_run
    FROM {DAYS} JOIN mss_agent n ON n.replay_id = r.id JOIN mss_system y ON y.replay_id = r.id
    CROSS JOIN mss_cause c ON c.schedule_id = s.schedule_id AND c.agent = n.agent
    CROSS JOIN mss_day_ahead_total a
      ON a.schedule_id = s.schedule_id AND a.system = y.system AND a.agent = n.agent
    CROSS JOIN mss_agent_total x
      ON x.schedule_id = s.schedule_id AND x.system = y.system AND x.agent = n.agent""",
    key="system trading_day agent",
    since="0007",
)
