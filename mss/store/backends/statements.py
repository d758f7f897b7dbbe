"""Changes to users' SQL that leave its strings and comments as they are.

SQLAlchemy's `text` would not do: it takes the `:noon` of 'at :noon' for a parameter.
"""

import re

_SQLITE_TOKENS = re.compile(
    r"""'[^']*'|`[^`]*`|\[[^]]*]|--[^\n]*|/\*.*?(?:\*/|\Z)|"(?P<name>(?:[^"]|"")*)" """, re.S | re.X
)
_POSTGRES_TOKENS = re.compile(
    r"""
      [eE]'(?:[^'\\]|\\.|'')*' | '[^']*' | "[^"]*" | --[^\n\r]* | :: | \w[\w$]*(?::(?=\w))?
    | \$(?P<tag>\w*)\$.*?\$(?P=tag)\$ | (?P<comment>/\*) | :(?P<parameter>\w+)
    """,
    re.S | re.X,
)
_COMMENT_MARKS = re.compile(r"/\*|\*/")


def with_strict_names(sql: str) -> str:
    """Each "name" as `name`. SQLite reads an unknown "name" as text, but refuses a `name`."""

    def strict(token: re.Match[str]) -> str:
        if token["name"] is None:
            return token[0]
        name = token["name"].replace('""', '"').replace("`", "``")
        return f" `{name}` "

    return _SQLITE_TOKENS.sub(strict, sql)


def with_psycopg_parameters(sql: str) -> str:
    """Each `:name` as `%(name)s`."""
    sql, parts, copied, at = sql.replace("%", "%%"), [], 0, 0
    while token := _POSTGRES_TOKENS.search(sql, at):
        at = _comment_end(sql, token.start()) if token["comment"] else token.end()
        if token["parameter"]:
            parts += [sql[copied : token.start()], f"%({token['parameter']})s"]
            copied = at
    return "".join([*parts, sql[copied:]])


def _comment_end(sql: str, start: int) -> int:
    """PostgreSQL's comments nest."""
    depth = 0
    for mark in _COMMENT_MARKS.finditer(sql, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(sql)
