"""The warnings that a replay's inputs gave when they were read."""

from sqlalchemy import Integer, Text

from mss.store.migrating import create
from mss.store.tables import optional, required

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    create.owned(
        "input_warning",
        "replay",
        {"number": Integer},
        *optional(Text, "file"),
        *optional(Integer, "row_number"),
        *optional(Text, "column_name"),
        *required(Text, "problem", "remedy"),
    )
