"""The warnings about a replay's inputs. They are no part of its fingerprint."""

import re
from collections.abc import Sequence

from sqlalchemy import Connection, delete, insert, select

from mss.market.errors import Fault
from mss.store.schema import input_warning

# A warning may quote a cell, and databases and workbooks reject these characters.
_NOT_TEXT = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_warnings(connection: Connection, replay_id: int, warnings: Sequence[Fault]) -> None:
    """Replace the replay's stored warnings."""
    connection.execute(delete(input_warning).filter_by(replay_id=replay_id))
    rows = [
        {
            "replay_id": replay_id,
            "number": number,
            "file": _text(warning.file),
            "row_number": None if warning.row is None else int(warning.row),
            "column_name": _text(warning.column),
            "problem": _text(warning.problem),
            "remedy": _text(warning.remedy),
        }
        for number, warning in enumerate(warnings, 1)
    ]
    if rows:
        connection.execute(insert(input_warning), rows)


def read_warnings(connection: Connection, replay_id: int) -> tuple[Fault, ...]:
    own = select(input_warning).filter_by(replay_id=replay_id).order_by(input_warning.c.number)
    return tuple(
        Fault(row.problem, row.remedy, row.file, row.row_number, row.column_name)
        for row in connection.execute(own)
    )


def _text(text: str | None) -> str | None:
    return text and _NOT_TEXT.sub(lambda found: ascii(found[0])[1:-1], text)
