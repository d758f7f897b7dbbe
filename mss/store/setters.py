"""A run's price setters as rows."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import attrgetter

from sqlalchemy import Connection

from mss.market.setters import SET_BY, Setter
from mss.store import schema
from mss.store.backends.bulk import insert_tuples
from mss.store.parent import Parent


def write_setters(connection: Connection, by_schedule: Mapping[int, Sequence[Setter]]) -> None:
    rows = (
        (schedule_id, ordinal, step, bus, SET_BY.index(set_by), *rest)
        for schedule_id, setters in by_schedule.items()
        for _, of_step in groupby(setters, attrgetter("step"))
        for ordinal, (step, bus, set_by, *rest) in enumerate(of_step)
    )
    insert_tuples(connection, schema.setter, ("schedule_id", "ordinal", *Setter._fields), [*rows])


def replace_setters(rows: Parent, steps: Sequence[int], setters: Sequence[Setter]) -> None:
    rows.delete(schema.setter, schema.setter.c.step.in_(steps))
    write_setters(rows.connection, {rows.id: setters})
