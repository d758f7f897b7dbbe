"""The warnings that a replay's inputs gave when they were read."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    replay = sa.ForeignKey("mss_replay.id", name="mss_input_warning_replay_id", ondelete="CASCADE")
    op.create_table(
        "mss_input_warning",
        sa.Column("replay_id", sa.Integer, replay, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("file", sa.Text),
        sa.Column("row_number", sa.Integer),
        sa.Column("column_name", sa.Text),
        sa.Column("problem", sa.Text, nullable=False),
        sa.Column("remedy", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
