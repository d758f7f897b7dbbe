"""Imbalance, strategies' offers, true costs, and what a market monitor asks."""

import warnings

from alembic import op
from sqlalchemy import BigInteger, Boolean, Connection, Double, Integer, Text, select

from mss.market.errors import MssWarning, StoreError
from mss.market.timing import Progress
from mss.store.migrating import add_columns, create, rewrite_cases
from mss.store.tables import optional, required, zero_unless_given

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    # Stored cases ran with no imbalance, and committed against the penalties that set prices.
    rewrite_cases(7, lambda case: case["market"].update(balance_steps=[], penalty_factor=1))
    add_columns("scarcity", *zero_unless_given(Double, "imbalance_mw"))
    add_columns("day", *zero_unless_given(Double, "imbalance_mwh"))
    add_columns("draw", *zero_unless_given(Double, "imbalance_mwh"))
    add_columns("replay", *optional(Text, "strategy_digest"))
    add_columns("agent_day", *zero_unless_given(Double, "offered_cost"))
    op.execute("UPDATE mss_agent_day SET offered_cost = cost")
    create.bulk(
        "bid",
        "schedule_id agent step segment",
        *required(Double, "price"),
        *optional(Double, "up_to_mw", "charge_price"),
    )
    create.named("location", *required(Text, "kind"), *optional(Text, "zone"))
    create.owned(
        "unit",
        "replay",
        {"agent": Integer},
        *optional(Text, "zone", "fuel", "strategy"),
        *required(Text, "start_class"),
        *required(Boolean, "must_run"),
        *required(Double, "pmin_mw", "pmax_mw", "min_up_h", "min_down_h", "notice_h"),
        *required(Double, "emission_t_per_mwh", "markup_pct"),
        *optional(Double, "ramp_up_mw_per_h", "ramp_down_mw_per_h"),
    )
    create.bulk(
        "hour",
        "schedule_id hour",
        *required(Integer, "start", "minutes", "local_start", "weekday", "hour_ending"),
    )
    create.bulk(
        "hour_price",
        "schedule_id location hour",
        *optional(Double, "day_ahead", "real_time", "load_mwh", "emissions_t"),
    )
    create.bulk(
        "forward_price",
        "schedule_id run start",
        *required(Integer, "minutes"),
        *required(Double, "price", "real_time", "real_time_max"),
        *optional(Double, "load_mwh"),
    )
    create.bulk(
        "uplift_cause",
        "settlement_id agent number",
        *required(Text, "process"),
        *required(BigInteger, "start", "no_load", "energy"),
    )
    create.bulk(
        "setter",
        "schedule_id step ordinal",
        *required(Integer, "bus", "set_by"),
        *required(Double, "share"),
        *optional(Integer, "agent"),
        *optional(Double, "offer", "cost"),
        *optional(Text, "penalty", "binding"),
    )
    create.bulk(
        "offer",
        "schedule_id agent start known_from segment",
        *required(Integer, "finish", "known_until"),
        *required(Double, "price"),
        *optional(Double, "cost", "from_mw", "up_to_mw"),
        *optional(Double, "no_load_offer", "no_load_cost", "start_offer", "start_cost"),
    )


def backfill(connection: Connection, progress: Progress | None) -> None:
    """Fill the new views of each replay from its stored case, runs and days."""
    from mss.store.schema import replay

    replays = connection.execute(select(replay.c.id, replay.c.name)).all()
    for done, (replay_id, name) in enumerate(replays):
        if progress:
            progress(done, len(replays), f"replays; the prices and offers of {name}")
        try:
            with connection.begin_nested():
                _summarise(connection, replay_id)
        except (StoreError, LookupError, ValueError):
            text = f"The replay {name!r} is damaged, so the views of prices and offers omit it."
            warnings.warn(f"{text} Replay its case with --replace.", MssWarning, stacklevel=2)


def _summarise(connection: Connection, replay_id: int) -> None:
    from mss.market.offers import offers_on
    from mss.network.price_setters import with_setters
    from mss.sequence.trades import Trades
    from mss.store import case_rows, runs, schema, setters, summaries
    from mss.store.parent import Parent
    from mss.store.schedules import ScheduleRows

    replay = Parent(connection, schema.replay, replay_id)
    case = case_rows.read_case(replay)
    case_rows.write_names(replay, case, schema.location, schema.unit)
    for day in replay.rows(schema.day):
        trades = Trades()
        for header in replay.rows(schema.run, schema.run.c.trading_day == day.trading_day):
            trades.add(result := runs.read_run(connection, case, header))
            if case.is_published:
                continue
            run = result.run
            offers = offers_on(case, run.grid, run.decided_at)
            until = run.settles_until if case.dispatches else run.grid.end
            pricing = with_setters(
                case,
                result.schedule,
                result.pricing,
                result.marginal,
                offers,
                run.decided_at,
                until,
            )
            setters.write_setters(connection, {header.schedule_id: pricing.setters})
        delivered, real_time, _ = ScheduleRows.open(connection, case, day.schedule_id).read()
        traded = trades.close(day.trading_day)
        summaries.write_summaries(replay, case, day.trading_day, traded, delivered, real_time)
