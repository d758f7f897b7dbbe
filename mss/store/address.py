"""Which database the user means. No message here repeats a URL, which may hold a password."""

import os
import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from mss.market.errors import Fault, InputError

_FORMS = "Give a SQLite file's path, or postgresql://user:password@host:port/database."
_NOT_A_PATH = re.compile(r"://|^(postgres|sqlite)[\w+]*:|^[\w.+-]{2,}:.*@|password\s*=", re.I)


def locate(target: str | Path | None) -> Path | URL:
    """The absolute path of a SQLite file, or the URL of a PostgreSQL database."""
    text = str(target or os.environ.get("MSS_DB") or "mss.db")
    if not _NOT_A_PATH.search(text):
        return _file(text)
    url = _parse(text.strip())
    system = url.get_backend_name().lower()
    if system == "sqlite":
        if url.host or url.username or url.query:
            raise _refusal("A SQLite URL holds only a path", "Write sqlite:///path/to/file.db.")
        return _file(url.database or "")
    if system not in ("postgresql", "postgres"):
        raise _refusal(f"mss stores in SQLite or PostgreSQL, not in {system}", _FORMS)
    # Otherwise part of a password could be taken for the host's name, and printed.
    if text.count("@") > 1 or "@" in text.partition("?")[2]:
        raise _refusal(
            "The database URL is ambiguous", "In a name or password, write @ as %40 and ? as %3F."
        )
    return url.set(drivername="postgresql+psycopg")


def _parse(text: str) -> URL:
    try:
        return make_url(text)
    except (ArgumentError, ValueError):
        raise _refusal("The database URL cannot be read", _FORMS) from None


def _file(text: str) -> Path:
    if text in ("", ":memory:"):
        raise _refusal("A database in memory cannot keep a replay", _FORMS)
    return Path(text).expanduser().resolve()


def _refusal(problem: str, remedy: str) -> InputError:
    return InputError([Fault(problem, remedy)])
