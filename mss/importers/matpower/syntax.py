"""Cut MATLAB text into statements, without its comments and line continuations."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mss.formats import limits
from mss.formats.faults import refusal

# Nothing here backtracks. A quote straight after a value transposes it, and opens no string.
# An atomic group, since before Python 3.11.5 a possessive one skips what its lookahead saw.
_TOKEN = re.compile(
    r"""(?P<plain> (?> (?: [^%\#'"()\[\]{};=.]++ | \.(?!\.\.) )+ ) )
      | (?P<end> ;[;\s]*+ )
      | (?P<string> (?<![\w)\]}.'])'(?:[^']++|'')*+' | "(?:[^"]++|"")*+" )
      | (?P<comment> [%\#].* )
      | (?P<continuation> \.\.\..* )
      | (?P<mark> . )""",
    re.VERBOSE,
)
_COMMAS = re.compile(r"(?P<end>,[,\s]*+)|(?P<plain>[^,]++)")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_MOST_TOKENS = 2_000_000
"""A system of 80,000 buses has under a million."""
_MOST_STATEMENTS = 10_000
TOO_LARGE = "Check that it is a case file, or reduce the network."


class Token(NamedTuple):
    kind: str
    """`plain`, `string`, `mark`, or the `end` of a row or a statement."""
    text: str
    row: int


Statement = list[Token]


def statements(text: str, file: str) -> Iterator[Statement]:
    statement: Statement = []
    opened: list[Token] = []
    count = 0
    for whole in _tokens(text, file):
        if whole.kind == "mark":
            _match_brackets(whole, opened, file)
        for token in (whole,) if opened else _split_at_commas(whole):
            if opened or token.kind != "end":
                if opened or not token.text.isspace():
                    statement.append(token)
            elif statement:
                if (count := count + 1) > _MOST_STATEMENTS:
                    problem = f"It has over {_MOST_STATEMENTS:,} statements"
                    raise refusal(file, problem, TOO_LARGE, token.row)
                yield statement
                statement = []
    if opened:
        _, bracket, row = opened[0]
        remedy = f"Add its {_CLOSERS[bracket]}, or check that the file is complete."
        raise refusal(file, f"The {bracket} here is never closed", remedy, row)


def _split_at_commas(token: Token) -> Iterator[Token]:
    """Outside brackets, a comma ends a statement too."""
    if token.kind != "plain":
        yield token
        return
    for match in _COMMAS.finditer(token.text):
        yield Token(str(match.lastgroup), match[0], token.row)


def _match_brackets(mark: Token, opened: list[Token], file: str) -> None:
    if mark.text in _CLOSERS:
        opened.append(mark)
    elif mark.text in _CLOSERS.values() and not (
        opened and _CLOSERS[opened.pop().text] == mark.text
    ):
        remedy = "Remove it, or add the bracket that it should match."
        raise refusal(file, f"The {mark.text} here matches no bracket", remedy, mark.row)


def _tokens(text: str, file: str) -> Iterator[Token]:
    count = row = 0
    for row, line in _code_lines(text, file):
        is_ended = False
        for match in _TOKEN.finditer(line):
            if (count := count + 1) > _MOST_TOKENS:
                problem = f"It has over {_MOST_TOKENS:,} rows, names and brackets"
                raise refusal(file, problem, TOO_LARGE, row)
            if match.lastgroup == "continuation":
                yield Token("plain", " ", row)
                break
            if match.lastgroup != "comment":
                is_ended = match.lastgroup == "end"
                yield Token(str(match.lastgroup), match[0], row)
        else:
            if not is_ended:
                yield Token("end", ";", row)
    yield Token("end", ";", row)


def _code_lines(text: str, file: str) -> Iterator[tuple[int, str]]:
    """Each line that is not all comment. Block comments nest, and Octave writes # for %."""
    if text.count("\n") > limits.RECORD_ROWS:
        raise refusal(file, f"It has over {limits.RECORD_ROWS:,} rows", TOO_LARGE)
    blocks = []
    for row, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line in ("%{", "#{"):
            blocks.append(row)
        elif blocks and line in ("%}", "#}"):
            blocks.pop()
        elif not blocks and not line.startswith(("%", "#")):
            yield row, line
    if blocks:
        raise refusal(file, "This block comment is never closed", "Add a line of %}.", blocks[0])
