"""The warnings that a replay's inputs gave when they were read."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_VIEW = """
CREATE VIEW input_warnings AS
SELECT r.name AS replay, w.number, w.file, w.row_number, w.column_name, w.problem, w.remedy
FROM mss_replay r JOIN mss_input_warning w ON w.replay_id = r.id
WHERE NOT r.hidden
"""
_GRANTS = """
SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(grantee AS regrole)::text END
FROM pg_class, aclexplode(relacl) WHERE oid = CAST(:relation AS regclass)
"""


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
    op.execute(_VIEW)
    if op.get_bind().dialect.name == "postgresql":
        _share_like("mss_input_warning", "mss_case_piece")
        _share_like("input_warnings", "replays")


def _share_like(new: str, old: str) -> None:
    """So that other roles can go on replaying and reporting after the upgrade."""
    connection = op.get_bind()
    for privilege, role in connection.execute(sa.text(_GRANTS), {"relation": old}).all():
        connection.exec_driver_sql(f"GRANT {privilege} ON {new} TO {role}".replace("%", "%%"))
