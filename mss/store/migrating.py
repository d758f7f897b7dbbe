"""What the scripts in `migrations` change the tables with."""

from typing import Any

from alembic import op
from sqlalchemy import Column

from mss.store.tables import TableKinds

create = TableKinds(op.create_table)


def add_columns(table: str, *columns: Column[Any]) -> None:
    for column in columns:
        op.add_column(f"mss_{table}", column)
