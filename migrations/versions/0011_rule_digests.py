"""The digests of the code of users' own pricing and allocation rules."""

from sqlalchemy import Text

from mss.store.migrating import add_columns
from mss.store.tables import optional

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    add_columns("replay", *optional(Text, "pricing_digest", "allocation_digest"))
