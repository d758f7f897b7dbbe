"""The pieces of SQL that several views share, in SQLite's dialect.

Aliases are the same in every view: `r` is the replay, `s` a run or a day, `e` a settlement, `n` a
named agent, bus, line or product, `i` an interval, and `x` the row that holds the figures.

SQLite never reorders a CROSS JOIN. The views use it to narrow down to a replay, a day and an agent
before they seek in a large table.
"""

from collections.abc import Sequence

from mss.market.limits import BASE_CASE
from mss.store.schema import FIGURES


def utc(minute: str) -> str:
    return f"datetime({minute} * 60, 'unixepoch')"


def dollars(cents: str) -> str:
    return f"({cents}) / 100.0"


def modelled(figure: str, replay: str = "r") -> str:
    """Null with published prices, where there is no model of the fleet to give it."""
    return f"CASE WHEN NOT {replay}.published THEN {figure} END"


def if_modelled(alias: str, columns: str) -> str:
    """The same for several columns of one table, under their own names."""
    return ", ".join(f"{modelled(f'{alias}.{name}')} AS {name}" for name in columns.split())


def decoded(code: str, names: Sequence[str]) -> str:
    """The name whose position is stored."""
    cases = " ".join(f"WHEN {position} THEN '{name}'" for position, name in enumerate(names))
    return f"CASE {code} {cases} END"


LEAN = (
    "The replay [{}] is lean, and keeps only its daily totals. Select other replays by name, or "
    "store this one in full with mss expand"
)
_LEAN = LEAN.format("' || r.name || '")
# The id of a replay that is stored in full. For a lean one the query fails, since no rows would
# pass for a zero. A view cannot raise an error, so the message is given where a JSON path belongs,
# and the database quotes it. As a join's key, it is reached only after any filter on the replay.
FULL_ID = f"CASE WHEN r.lean THEN json_extract('{{}}', '{_LEAN}') ELSE r.id END"
RUNS = f"mss_replay r JOIN mss_run s ON s.replay_id = {FULL_ID} AND NOT r.hidden"
COMPLETE_RUNS = f"mss_replay r JOIN mss_run s ON s.replay_id = {FULL_ID} AND r.complete"
DAYS = f"mss_replay r JOIN mss_day s ON s.replay_id = {FULL_ID} AND r.complete"
DAYS_OF_ANY = "mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete"
SETTLEMENTS = f"{DAYS} CROSS JOIN mss_settlement e ON e.schedule_id = s.schedule_id"

STATUS = "CASE WHEN r.complete THEN 'complete' ELSE 'unfinished' END"
INTERVAL = f"{utc('i.start')} AS interval_start, i.minutes"
ITS_INTERVAL = "mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step"
# A row with `repeats` stands for its own step and the ones that follow.
REPEATS = "CROSS JOIN mss_repeat k ON k.repeats = x.repeats"
REPEATED_INTERVAL = f"{ITS_INTERVAL} + k.later"
# The line `l` or constraint `f` that the row limits, and its contingency `c`.
ITS_LIMIT = """LEFT JOIN mss_line l ON l.replay_id = r.id AND l.line = x.element
    LEFT JOIN mss_weighted_sum f ON f.replay_id = r.id AND f.element = x.element
    LEFT JOIN mss_contingency c ON c.replay_id = r.id AND c.contingency = x.contingency"""


def each(kind: str) -> str:
    """Each agent, bus, line or constraint in each interval."""
    which = " AND n.kind <> 'operator'" if kind == "agent" else ""
    return f"""CROSS JOIN mss_{kind} n ON n.replay_id = r.id{which}
    CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id"""


def steps(kind: str, table: str, schedule: str = "s.schedule_id") -> str:
    """Each agent or product with its rows of a table that is not packed."""
    return f"""CROSS JOIN mss_{kind} n ON n.replay_id = r.id
    CROSS JOIN mss_{table} x ON x.schedule_id = {schedule} AND x.{kind} = n.{kind}
    CROSS JOIN mss_interval i ON i.schedule_id = {schedule} AND i.step = x.step"""


def awards(schedule: str = "s.schedule_id") -> str:
    """Each agent's awards of each reserve product `p`."""
    return f"""CROSS JOIN mss_agent n ON n.replay_id = r.id
    CROSS JOIN mss_award x ON x.schedule_id = {schedule} AND x.agent = n.agent
    CROSS JOIN mss_product p ON p.replay_id = r.id AND p.product = x.product {REPEATS}
    CROSS JOIN mss_interval i ON i.schedule_id = {schedule} AND i.step = x.step + k.later"""


def cell(figure: str, row: str) -> str:
    """One value of an array that `figures` has packed. It is looked up only if a query uses it.

    Two levels of CASE find one of the 64 columns in at most 16 comparisons.
    """
    at = f"({row} * i.steps + i.step)"
    eights = (
        " ".join(f"WHEN {n} THEN c{first + n}" for n in range(8)) for first in range(0, 64, 8)
    )
    cases = " ".join(f"WHEN {n} THEN CASE {at} & 7 {eight} END" for n, eight in enumerate(eights))
    return f"""(SELECT CASE {at} >> 3 & 7 {cases} END / scale FROM mss_figure f
    WHERE f.schedule_id = s.schedule_id AND f.figure = {FIGURES.index(figure)}
      AND f.chunk = {at} >> 6)"""


# A cell is null where the figure has its usual value, which each COALESCE supplies.
MW, AVAILABLE_MW = cell("mw", "n.agent"), cell("available_mw", "n.agent")
_SCHEDULED = "n.kind = 'unit' AND NOT r.published"
AGENT_FIGURES = f"""n.name AS agent, {INTERVAL},
    CASE WHEN {_SCHEDULED} THEN COALESCE({cell("committed", "n.agent")}, {MW}) > 0 END
      AS committed,
    {MW} AS mw, COALESCE({AVAILABLE_MW}, n.capacity_mw, ABS({MW})) AS available_mw,
    CASE WHEN n.kind = 'storage' THEN {cell("level_mwh", "n.agent")} END AS level_mwh,
    n.kind AS agent_kind"""
INSTRUCTED_MW = f"""CASE WHEN {_SCHEDULED}
    THEN COALESCE({cell("instructed_mw", "n.agent")}, {MW}) END"""
_STORES = "n.kind = 'storage' AND NOT r.published"
WATER = f"""CASE WHEN {_STORES} THEN COALESCE({cell("inflow_mw", "n.agent")}, 0.0) END AS inflow_mw,
    CASE WHEN {_STORES} THEN COALESCE({cell("overflow_mw", "n.agent")}, 0.0) END AS spill_mw,
    CASE WHEN {_STORES} THEN COALESCE({cell("water_value", "n.agent")}, 0.0) END AS water_value"""
AWARD_FIGURES = f"n.name AS agent, p.name AS product, {INTERVAL}, x.mw"

_ENERGY_PART = f"COALESCE({cell('energy_part', 'n.bus')}, {cell('energy_part', '0')})"
LOSS_PART = modelled(f"COALESCE({cell('loss_part', 'n.bus')}, 0.0)")
PRICE = f"COALESCE({cell('price', 'n.bus')}, {_ENERGY_PART})"
PRICE_PARTS = f"""{_ENERGY_PART} AS energy_part,
    COALESCE({cell("price", "n.bus")} - {_ENERGY_PART}, 0.0) - {LOSS_PART} AS congestion_part"""

FLOW_MW = cell("flow_mw", "n.line")
LIMIT_MW = f"COALESCE({cell('line_limit_mw', 'n.line')}, n.limit_mw)"
LOSS_MW = f"""CASE WHEN n.loss_per_mw2 > 0 THEN n.loss_per_mw2 * {FLOW_MW} * {FLOW_MW}
    WHEN n.loss_pct > 0 THEN n.loss_pct * ABS({FLOW_MW}) / 100 ELSE 0.0 END"""
LINE_PRICE = f"COALESCE({cell('line_price', 'n.line')}, 0.0)"
LINE_MARGINAL_PRICE = f"COALESCE({cell('line_marginal_price', 'n.line')}, {LINE_PRICE})"
LINE_FIGURES = f"""n.name AS line, n.from_bus, n.to_bus, {INTERVAL}, {FLOW_MW} AS mw,
    {LIMIT_MW} AS limit_mw, {LINE_PRICE} AS price"""

_SUM_MW = cell("sum_mw", "n.weighted_sum")
_SUM_LIMIT = f"COALESCE(n.standing_limit, {cell('sum_limit', 'n.weighted_sum')})"
INTERFACE_FIGURES = f"""n.name AS interface, {INTERVAL}, {_SUM_MW} AS mw, {_SUM_LIMIT} AS limit_mw,
    n.reverse_limit_mw"""
CONSTRAINT_FIGURES = f"""n.name, n.per, {INTERVAL}, {_SUM_MW} AS mw,
    CASE WHEN n.per = 'interval' THEN {_SUM_LIMIT} END AS limit_mw,
    CASE WHEN n.per = 'day' THEN {_SUM_LIMIT} END AS limit_mwh, n.reverse_limit_mw,
    COALESCE({cell("overload_mw", "n.element")}, 0.0) AS overload_mw"""
# Beside ITS_LIMIT. A limit on a whole day has none in MW.
ITS_LIMIT_MW = "CASE WHEN f.per = 'day' THEN NULL ELSE x.limit_mw END"


def constraint_price(column: str) -> str:
    """Below zero at a reverse limit."""
    return f"""(SELECT COALESCE(SUM(x.sign * x.{column}), 0.0) FROM mss_limit x
    WHERE x.schedule_id = s.schedule_id AND x.contingency = {BASE_CASE} AND x.element = n.element
      AND x.sign IN (-1, 1) AND x.step = i.step)"""


def binding_limit_mw(price: str) -> str:
    """A line's limit in the direction in which it binds, which the sign of the price gives."""
    available_mw = cell("line_available_mw", "n.line")
    return f"""CASE WHEN n.reverse_limit_mw IS NULL OR {price} > 0 THEN {LIMIT_MW}
    WHEN {available_mw} < n.reverse_limit_mw THEN {available_mw} ELSE n.reverse_limit_mw END"""


def side_payments(totals: str) -> str:
    """The cents in a row of mss_agent_total that do not come from prices."""
    kinds = "uplift", "cmsc", "reallocation"
    return f"({' + '.join(f'{totals}.{kind}_credit + {totals}.{kind}_charge' for kind in kinds)})"


def total(figure: str, replay: str, table: str = "agent_day", where: str = "1 = 1") -> str:
    """A figure summed over a replay's days, and over the agents that meet a condition."""
    return f"""(SELECT SUM({figure}) FROM mss_day s
    JOIN mss_{table} x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = {replay}.id AND {where})"""


def system_cost(replay: str) -> str:
    return modelled(total("x.cost + x.unserved_cost", replay), replay)
