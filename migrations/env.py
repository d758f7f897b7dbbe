"""Alembic's entry point. The store passes in a connection that is already in a transaction.

A revision may have a `backfill`, for rows that only mss's own code can work out. That code expects
the newest tables, so backfills come after the last revision, and in the same transaction.
"""

from alembic import context

from mss.store.backends import VERSION_TABLE
from mss.store.schema import metadata

connection, progress = (context.config.attributes[key] for key in ("connection", "progress"))
applied = []
context.configure(
    connection=connection,
    target_metadata=metadata,  # Its convention names the constraints.
    version_table=VERSION_TABLE,
    transactional_ddl=True,
    on_version_apply=lambda step, **_: applied.append(step.up_revision.module),
)
context.run_migrations()
for revision in applied:
    if hasattr(revision, "backfill"):
        revision.backfill(connection, progress)
