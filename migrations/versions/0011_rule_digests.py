"""The digests of the code of users' own pricing and allocation rules."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    for name in ("pricing_digest", "allocation_digest"):
        op.add_column("mss_replay", sa.Column(name, sa.Text))
