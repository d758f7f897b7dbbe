"""Which database the user means. No message here repeats an address, which may hold a password."""

import os
import re
from pathlib import Path

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from mss.market.errors import Fault, InputError

FORMS = (
    "Give a SQLite file's path, postgresql://user:password@host:port/database, "
    'or keywords such as "host=localhost dbname=mss".'
)
# Other drivers' keywords match too, so that they are refused rather than taken for a file's name.
KEYWORDS = re.compile(
    r"(?=\s*\w+\s*=).*?(?<![^\s;,])(host|hostaddr|port|dbname|user|password|service|server"
    r"|database)\s*=",
    re.I | re.S,
)
_NOT_A_PATH = re.compile(r"://|^(postgres|sqlite)[\w+]*:|^[\w.+-]{2,}:.*@|password\s*=", re.I)
_POSTGRES = re.compile(r"postgres(ql)?(\+\w+)?://", re.I)


def locate(target: str | Path | None) -> Path | str:
    """The absolute path of a SQLite file, or the address of a PostgreSQL database."""
    text = str(target or os.environ.get("MSS_DB") or "mss.db")
    if KEYWORDS.match(text) or _POSTGRES.match(text.strip()):
        return text.strip()
    if not _NOT_A_PATH.search(text):
        return _file(text)
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise refusal("The database URL cannot be read") from None
    if (system := url.get_backend_name().lower()) != "sqlite":
        raise refusal(f"mss stores in SQLite or PostgreSQL, not in {system}")
    if url.host or url.username or url.query:
        raise refusal("A SQLite URL holds only a path", "Write sqlite:///path/to/file.db.")
    return _file(url.database or "")


def refusal(problem: str, remedy: str = FORMS) -> InputError:
    return InputError([Fault(problem, remedy)])


def _file(text: str) -> Path:
    if text in ("", ":memory:"):
        raise refusal("A database in memory cannot keep a replay")
    return Path(text).expanduser().resolve()
