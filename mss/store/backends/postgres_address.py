"""A PostgreSQL address as libpq's settings.

libpq repeats any setting in its errors but a password. So whatever might put part of a password
in another setting is refused here, and no later message needs masking.
"""

import re
from urllib.parse import unquote

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL

from mss.store.backends.address import FORMS, KEYWORDS, parse_url, refusal

Settings = dict[str, str]

_URL = re.compile(r"(?P<login>[^/]*//(?:[^:/]*(?::[^@]*)?@)?)(?P<hosts>[^/?]*)(?P<rest>.*)", re.S)
_SECRET = re.compile(r"password|pwd|secret|scram_", re.I)
_STRAY_SECRET = re.compile(r"(password|pwd)\s*=|://", re.I)


def settings_of(address: str) -> Settings:
    """Of a URL in libpq's or SQLAlchemy's form, or of libpq's keywords."""
    settings = _by_libpq(address) if KEYWORDS.match(address) else _of_url(address)
    if any(map(_STRAY_SECRET.search, without_secrets(settings).values())):
        raise refusal(
            "The database address runs two settings together",
            "Separate keywords with spaces, and a URL's options with &.",
        )
    if not re.fullmatch(r"[\d,]*", settings.get("port", "")):
        raise refusal("The database address has a port that is not a number")
    return settings


def url_of(settings: Settings) -> str:
    """A URL that gives the same settings again."""
    query = dict(settings)
    user, database = query.pop("user", None), query.pop("dbname", None)
    password = query.pop("password", None) if user else None
    host = port = None
    if re.fullmatch(r"[\w.-]+", query.get("host", "")) and "," not in query.get("port", ""):
        host, port = query.pop("host"), int(query.pop("port", 0)) or None
    if database and not re.fullmatch(r"[\w.-]+", database):
        query["dbname"], database = database, None
    url = URL.create("postgresql", user, password, host, port, database, query)
    return url.render_as_string(hide_password=False)


def without_secrets(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if not _SECRET.search(key)}


def label_of(settings: Settings) -> str:
    place = ("user", "host", "hostaddr", "port", "dbname", "service")
    return unquote(url_of({key: settings[key] for key in place if key in settings}))


def _of_url(address: str) -> Settings:
    """SQLAlchemy reads all but the hosts, since it forgives more in a password than libpq does."""
    if address.count("@") > 1 or "@" in address.partition("?")[2]:
        raise refusal(
            "The database URL is ambiguous", "In a name or password, write @ as %40 and ? as %3F."
        )
    parts = _URL.match(address)
    assert parts
    url = parse_url(parts["login"] + parts["rest"])
    settings = url.translate_connect_args(username="user", database="dbname")
    settings |= _by_libpq(f"postgresql://{parts['hosts']}")
    settings |= {key: ",".join(values) for key, values in url.normalized_query.items()}
    listed = url.normalized_query.get("host", ())
    if any(re.fullmatch(r"[\w.-]+:\d+", host) for host in listed):
        settings |= _by_libpq(f"postgresql://{','.join(listed)}")
    return settings


def _by_libpq(address: str) -> Settings:
    try:
        return {key: str(value) for key, value in conninfo_to_dict(address).items() if value}
    except (psycopg.Error, UnicodeError):
        remedy = f"{FORMS} Put a keyword's value in single quotes if it holds a space."
        raise refusal("The database address cannot be read", remedy) from None
