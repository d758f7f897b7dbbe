"""Station service that nothing could supply is a slack."""

from pathlib import Path

from alembic import op
from jinja2 import StrictUndefined, Template

revision = "0005"
down_revision = "0004"

_VIEWS = Path(__file__).parents[1] / "views" / "0005.sql"


def upgrade() -> None:
    connection = op.get_bind()
    template = Template(_VIEWS.read_text(encoding="utf-8"), undefined=StrictUndefined)
    for statement in template.render(sqlite=connection.dialect.name == "sqlite").split(";")[:-1]:
        connection.exec_driver_sql(statement.strip())
