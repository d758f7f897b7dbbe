"""Packed figures, repeated lines stored once, and replays in blocks."""

from alembic import op
from sqlalchemy import Boolean, Date, Double, Integer, Text

from mss.store.migrating import add_columns, create
from mss.store.tables import counts, optional, required

revision = "0006"
down_revision = "0005"

_WIDTH, _MOST_REPEATS = 64, 23
# Each figure's code is its position here.
_FIGURES = {
    "mw": ("agent", "x.mw"),
    "committed": ("agent", "CASE WHEN x.committed THEN 1 ELSE 0 END"),
    "available_mw": ("agent", "x.available_mw"),
    "level_mwh": ("agent", "x.level_mwh"),
    "instructed_mw": ("agent", "x.instructed_mw"),
    "firm_mw": ("agent", "x.firm_mw"),
    "surplus_mw": ("bus", "NULLIF(x.surplus_mw, 0)"),
    "energy_part": ("bus", "x.energy_part"),
    "price": ("bus", "NULLIF(x.price, x.energy_part)"),
    "marginal_price": ("bus", "NULLIF(x.marginal_price, x.price)"),
    "flow_mw": ("line", "x.mw"),
    "line_price": ("line", "NULLIF(x.price, 0)"),
    "line_marginal_price": ("line", "NULLIF(x.marginal_price, x.price)"),
}
# Each kind's code is its position here.
_SLACKS = (
    (
        "agent",
        "COALESCE(x.firm_mw, x.available_mw) + x.mw",
        "n.kind = 'load' AND (n.bid IS NULL OR x.firm_mw IS NOT NULL)",
    ),
    ("bus", "x.surplus_mw", "1 = 1"),
    ("bus", "-x.surplus_mw", "1 = 1"),
    ("line", "ABS(x.mw) - n.limit_mw", "n.limit_mw IS NOT NULL"),
)


def upgrade() -> None:
    _add_columns()
    _add_tables()
    _copy_figures()
    for kind in ("agent", "bus", "line"):
        op.drop_table(f"mss_{kind}_step")


def _add_columns() -> None:
    add_columns("agent", *optional(Double, "capacity_mw"))
    add_columns("interval", *counts("steps"))
    add_columns("award", *counts("repeats"))
    add_columns("shortfall", *counts("repeats"))
    add_columns("ledger", *counts("repeats", "odd_cents"))
    op.execute(
        "UPDATE mss_interval SET steps = "
        "(SELECT MAX(step) + 1 FROM mss_interval i WHERE i.schedule_id = mss_interval.schedule_id)"
    )


def _add_tables() -> None:
    cells = optional(Double, *(f"c{cell}" for cell in range(_WIDTH)))
    create.bulk("figure", "schedule_id figure chunk", *required(Double, "scale"), *cells)
    create.bulk("slack", "schedule_id kind member step", *required(Double, "mw"))
    create.owned(
        "block",
        "replay",
        {"number": Integer},
        *required(Date, "first_day", "last_day"),
        *required(Integer, "days", "warm_up_days"),
        *optional(Date, "failed_day"),
        *optional(Text, "error"),
    )
    times = "decided_at", "window_start", "window_end", "settles_until"
    create.owned(
        "warm_up_run",
        "replay",
        {"number": Integer},
        *required(Integer, "schedule_id", *times),
        *optional(Integer, "market_schedule_id"),
        *required(Text, "process", "kind", "status", "commitment"),
        *optional(Text, "settlement"),
        *required(Date, "trading_day"),
        *required(Boolean, "had_news"),
        *required(Double, "objective", "solve_s", "plan_cost", "plan_fixed_cost"),
        *optional(Double, "bound", "gap", "residual_uplift", "dual_bound", "dual_gap"),
    )
    create.bulk("repeat", "repeats later")
    pairs = (f"({n}, {later})" for n in range(_MOST_REPEATS + 1) for later in range(n + 1))
    op.execute(f"INSERT INTO mss_repeat VALUES {', '.join(pairs)}")


def _copy_figures() -> None:
    slots = ", ".join(f"MAX(CASE WHEN slot = {slot} THEN figure END)" for slot in range(_WIDTH))
    for code, (kind, figure) in enumerate(_FIGURES.values()):
        cell = f"(x.{kind} * i.steps + x.step)"
        op.execute(
            f"INSERT INTO mss_figure SELECT schedule_id, {code}, chunk, 1, {slots} FROM ("
            f"SELECT x.schedule_id, {cell} / {_WIDTH} AS chunk, {cell} & {_WIDTH - 1} AS slot, "
            f"{figure} AS figure FROM mss_{kind}_step x "
            "JOIN mss_interval i ON i.schedule_id = x.schedule_id AND i.step = x.step "
            f"WHERE {figure} IS NOT NULL) cells GROUP BY schedule_id, chunk"
        )
    for code, (kind, mw, applies) in enumerate(_SLACKS):
        op.execute(
            f"INSERT INTO mss_slack SELECT x.schedule_id, {code}, x.{kind}, x.step, {mw} "
            f"FROM mss_run s JOIN mss_{kind}_step x ON x.schedule_id = s.schedule_id "
            f"JOIN mss_{kind} n ON n.replay_id = s.replay_id AND n.{kind} = x.{kind} "
            f"WHERE {mw} > 1e-6 AND {applies}"
        )
