"""A PostgreSQL address, which libpq reads.

libpq's errors may quote any setting except the password. So an address that could spill part of a
password into another setting is refused here, and no later message needs masking.
"""

import re
from urllib.parse import quote, unquote, urlencode

import psycopg
from psycopg.conninfo import conninfo_to_dict

from mss.store.backends.address import FORMS, KEYWORDS, refusal

Settings = dict[str, str]

_LOGIN = re.compile(r"[^/]*//(?:(?P<user>[^:/]*)(?::(?P<password>[^@]*))?@)?")
_SECRET = re.compile(r"password|pwd|secret|scram_", re.I)
_STRAY_SECRET = re.compile(r"(password|pwd)\s*=|://", re.I)


def settings_of(address: str) -> Settings:
    """libpq's settings, from a URL or from keywords."""
    if not KEYWORDS.match(address):
        if address.count("@") > 1 or "@" in address.partition("?")[2]:
            remedy = "In a name or password, write @ as %40 and ? as %3F."
            raise refusal("The database URL is ambiguous", remedy)
        # libpq knows no "+driver" in the scheme, and no bare / or % in a password.
        address = _LOGIN.sub(lambda m: _login(*map(unquote, m.groups(""))), address, count=1)
    try:
        settings = {key: str(value) for key, value in conninfo_to_dict(address).items() if value}
    except (psycopg.Error, UnicodeError):
        remedy = (
            f"{FORMS} Put a keyword's value in single quotes if it holds a space. "
            "In a URL's option, write a space as %20 and = as %3D."
        )
        raise refusal("The database address cannot be read", remedy) from None
    if any(map(_STRAY_SECRET.search, without_secrets(settings).values())):
        remedy = "Separate keywords with spaces, and a URL's options with &."
        raise refusal("The database address runs two settings together", remedy)
    if not re.fullmatch(r"[\d,]*", settings.get("port", "")):
        raise refusal("The database address has a port that is not a number")
    return settings


def url_of(settings: Settings) -> str:
    """The one URL that stands for these settings, however the user wrote them."""
    options = dict(sorted(settings.items()))
    login = _login(options.pop("user", ""), options.pop("password", ""))
    return f"{login}/?{urlencode(options, quote_via=quote)}"


def without_secrets(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if not _SECRET.search(key)}


def label_of(settings: Settings) -> str:
    """The database's name in messages."""
    host = settings.get("host", settings.get("hostaddr", ""))
    parts = {"user": "{}@", "host": "{}", "port": ":{}", "dbname": "/{}", "service": "?service={}"}
    given = settings | {"host": host}
    return "postgresql://" + "".join(parts[key].format(given[key]) for key in parts if key in given)


def _login(user: str, password: str) -> str:
    user, password = (quote(each, safe="", errors="surrogateescape") for each in (user, password))
    return f"postgresql://{user}:{password}@"
