"""Station service that nothing could supply is a slack."""

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    """Only a view changed."""
