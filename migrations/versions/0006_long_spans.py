"""Packed figures, repeated lines stored once, and replays in blocks."""

import sqlalchemy as sa
from alembic import op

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
    op.add_column("mss_agent", sa.Column("capacity_mw", sa.Double))
    for table, name in (
        ("interval", "steps"),
        ("award", "repeats"),
        ("shortfall", "repeats"),
        ("ledger", "repeats"),
        ("ledger", "odd_cents"),
    ):
        column = sa.Column(name, sa.Integer, nullable=False, server_default="0")
        op.add_column(f"mss_{table}", column)
    op.execute(
        "UPDATE mss_interval SET steps = "
        "(SELECT MAX(step) + 1 FROM mss_interval i WHERE i.schedule_id = mss_interval.schedule_id)"
    )


def _add_tables() -> None:
    def keys(*names: str) -> list[sa.Column[int]]:
        return [sa.Column(name, sa.Integer, primary_key=True) for name in names]

    def required(kind: type, *names: str) -> list[sa.Column[object]]:
        return [sa.Column(name, kind, nullable=False) for name in names]

    def of_replay(table: str) -> sa.Column[int]:
        link = sa.ForeignKey("mss_replay.id", name=f"mss_{table}_replay_id", ondelete="CASCADE")
        return sa.Column("replay_id", sa.Integer, link, primary_key=True)

    times = "decided_at", "window_start", "window_end", "settles_until"
    optional = "bound", "gap", "residual_uplift", "dual_bound", "dual_gap"
    tables = {
        "mss_figure": [
            *keys("schedule_id", "figure", "chunk"),
            *required(sa.Double, "scale"),
            *(sa.Column(f"c{cell}", sa.Double) for cell in range(_WIDTH)),
        ],
        "mss_slack": [*keys("schedule_id", "kind", "member", "step"), *required(sa.Double, "mw")],
        "mss_repeat": keys("repeats", "later"),
        "mss_block": [
            of_replay("block"),
            *keys("number"),
            *required(sa.Date, "first_day", "last_day"),
            *required(sa.Integer, "days", "warm_up_days"),
            sa.Column("failed_day", sa.Date),
            sa.Column("error", sa.Text),
        ],
        "mss_warm_up_run": [
            of_replay("warm_up_run"),
            *keys("number"),
            *required(sa.Integer, "schedule_id", *times),
            sa.Column("market_schedule_id", sa.Integer),
            *required(sa.Text, "process", "kind", "status", "commitment"),
            sa.Column("settlement", sa.Text),
            *required(sa.Date, "trading_day"),
            *required(sa.Boolean, "had_news"),
            *required(sa.Double, "objective", "solve_s", "plan_cost", "plan_fixed_cost"),
            *(sa.Column(name, sa.Double) for name in optional),
        ],
    }
    for name, columns in tables.items():
        op.create_table(name, *columns, sqlite_with_rowid=False)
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
