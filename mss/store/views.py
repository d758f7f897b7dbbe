"""The public views as this release defines them. Every upgrade creates them again.

A view gets new columns only at its end. Any change here needs a new revision, even an empty one,
so that existing databases ask to be upgraded.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from mss.market.ledger import CHARGE_TYPES, OUT_OF_SERVICE, UPLIFT_BASES
from mss.market.scarcity import SCARCITY_CAUSES
from mss.market.setters import SET_BY
from mss.store import clauses as sql
from mss.store.clauses import (
    COMPLETE_RUNS,
    DAYS,
    DAYS_OF_ANY,
    INTERVAL,
    RUNS,
    SETTLEMENTS,
    decoded,
    dollars,
    each,
    modelled,
    steps,
    utc,
)
from mss.store.schema import SECOND_TIER


@dataclass(frozen=True)
class View:
    select: str
    """In SQLite's dialect."""
    key: str
    """The columns that identify a row of one replay or study, and order the rows."""
    since: str = "0001"
    """The revision that added it. In an older database, a view of this name is the user's own."""
    granted_like: str = "agent_totals"
    """When an upgrade adds it, it is granted to the roles that may read this view."""
    dense: bool = False
    """It has a row for every agent or line in every interval."""

    @property
    def refuses_lean(self) -> bool:
        """Whether it needs more than a lean replay keeps."""
        return sql.FULL_ID in self.select

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The last word of each item that it selects."""
        outer = self.select
        while "(" in outer:
            outer = re.sub(r"\([^()]*\)", "", outer)
        items = outer.partition("FROM")[0].split(",")
        return tuple(item.split()[-1].rpartition(".")[2] for item in items)


VIEWS: dict[str, View] = {}
STUDY_VIEWS: dict[str, View] = {}

# Replays and their inputs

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

# What each run decided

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

# What was delivered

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

# Money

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

# Forecasts and incentives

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

# Studies, whose rows belong to no one replay


def _sweep_totals(columns: str) -> str:
    totals = {name: sql.total(f"x.{name}", "c") for name in columns.split()}
    return ", ".join(f"{modelled(total, 'c')} AS {name}" for name, total in totals.items())


def _net_of(kind: str, system: int) -> str:
    agents = f"SELECT agent FROM mss_agent WHERE replay_id = c.id AND kind = '{kind}'"
    return sql.total("x.net", "c", "agent_total", f"x.system = {system} AND x.agent IN ({agents})")


def _sweep_money(system: int, name: str) -> str:
    own = f"x.system = {system}"
    uplift = modelled(dollars(sql.total("x.uplift_credit", "c", "agent_total", own)), "c")
    net = _net_of("renewable", system)
    return f"{uplift} AS uplift_{name}, {dollars(net)} AS renewables_net_{name}"


# `c` is the member's replay once that is complete.
STUDY_VIEWS["sweeps"] = View(
    f"""SELECT m.study, m.name AS member, m.number, r.name AS replay,
      CASE WHEN r.complete THEN 'complete' WHEN m.error IS NULL THEN 'unfinished' ELSE 'failed' END
        AS status,
      CASE WHEN c.id IS NULL THEN m.error END AS error, m.parameters, r.case_name, r.first_day,
      r.days, r.design, {sql.if_modelled("r", "pricing notice_rule")}, m.corrections, m.seed,
      {sql.system_cost("c")} AS system_cost,
      {_sweep_totals("emissions_t curtailed_mwh unserved_mwh")},
      {_sweep_money(0, "two")}, {_sweep_money(1, "multi")},
      COALESCE((SELECT MAX(gap) FROM mss_run WHERE replay_id = c.id),
        (SELECT MAX(widest_gap) FROM mss_day WHERE replay_id = c.id)) AS widest_gap,
      {modelled("(SELECT SUM(imbalance_mwh) FROM mss_day WHERE replay_id = c.id)", "c")}
        AS imbalance_mwh,
      {dollars(f"-{_net_of('load', 0)}")} AS load_pays_two,
      {dollars(f"-{_net_of('load', 1)}")} AS load_pays_multi
    FROM mss_member m LEFT JOIN mss_replay r ON r.id = m.replay_id
    LEFT JOIN mss_replay c ON c.id = m.replay_id AND c.complete
    WHERE m.fingerprint IS NULL""",
    key="number member",
)
STUDY_VIEWS["draws"] = View(
    """SELECT m.study, m.name AS member, m.number, m.parameters, x.seed, x.system_cost,
      x.emissions_t, x.curtailed_mwh, x.surplus_mwh, x.unserved_mwh, x.imbalance_mwh
    FROM mss_member m JOIN mss_draw x ON x.member_id = m.id""",
    key="number member seed",
)

ALL_VIEWS = VIEWS | STUDY_VIEWS
