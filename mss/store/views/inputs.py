"""Views of replays and their inputs."""

from mss.store import clauses as sql
from mss.store.clauses import (
    utc,
)
from mss.store.views.view import View

VIEWS: dict[str, View] = {}

VIEWS["replays"] = View(
    f"""SELECT r.name AS replay, r.case_name, r.design, {sql.if_modelled("r", "pricing solver")},
      {sql.STATUS} AS status, {sql.if_modelled("r", "notice_rule cost_basis")}, r.timezone,
      r.first_day, r.days, r.source, r.id AS number, {utc("r.created_at")} AS created_at,
      r.fingerprint, r.versions, r.rules, {sql.if_modelled("r", "uplift_allocation")},
      r.retired_settings, r.pricing_digest, r.allocation_digest, r.published, r.currency,
      r.strategy_digest, r.lean
    FROM mss_replay r WHERE NOT r.hidden""",
    key="number",
)
_SETTLED_DAYS = """(SELECT CAST(COUNT(*) AS INTEGER) FROM mss_day s
    WHERE s.replay_id = r.id AND s.trading_day BETWEEN b.first_day AND b.last_day)"""
VIEWS["blocks"] = View(
    f"""SELECT r.name AS replay, b.number AS block, b.first_day, b.last_day, b.warm_up_days,
      CASE WHEN {_SETTLED_DAYS} = b.days THEN 'complete'
        WHEN b.error IS NULL THEN 'unfinished' ELSE 'failed' END AS status,
      {_SETTLED_DAYS} AS settled_days, b.failed_day, b.error
    FROM mss_replay r JOIN mss_block b ON b.replay_id = r.id WHERE NOT r.hidden""",
    key="block",
    since="0006",
)
VIEWS["input_warnings"] = View(
    """SELECT r.name AS replay, w.number, w.file, w.row_number, w.column_name, w.problem, w.remedy
    FROM mss_replay r JOIN mss_input_warning w ON w.replay_id = r.id WHERE NOT r.hidden""",
    key="number",
    since="0004",
    granted_like="replays",
)
VIEWS["agents"] = View(
    """SELECT r.name AS replay, n.name AS agent, n.kind, n.bus, n.owner, n.technology
    FROM mss_replay r JOIN mss_agent n ON n.replay_id = r.id
    WHERE NOT r.hidden AND n.kind <> 'operator'""",
    key="agent",
)
VIEWS["units"] = View(
    """SELECT r.name AS replay, n.name AS agent, n.bus, x.zone, n.owner, n.technology, x.fuel,
      x.pmin_mw, x.pmax_mw, x.ramp_up_mw_per_h, x.ramp_down_mw_per_h, x.min_up_h, x.min_down_h,
      x.notice_h, x.start_class, x.must_run, x.emission_t_per_mwh, x.markup_pct, x.strategy
    FROM mss_replay r JOIN mss_agent n ON n.replay_id = r.id AND NOT r.hidden
    JOIN mss_unit x ON x.replay_id = r.id AND x.agent = n.agent""",
    key="agent",
    since="0013",
    granted_like="agents",
)
VIEWS["drawn_outages"] = View(
    f"""SELECT r.name AS replay, n.name AS agent, n.owner, {utc("x.starts_at")} AS starts_at,
      {utc("x.ends_at")} AS ends_at, {utc("x.known_at")} AS known_at,
      (x.ends_at - x.starts_at) / 60.0 AS hours, n.capacity_mw
    FROM mss_replay r JOIN mss_drawn_outage x ON x.replay_id = r.id AND NOT r.hidden
    JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent""",
    key="agent starts_at",
    since="0015",
    granted_like="agents",
)
