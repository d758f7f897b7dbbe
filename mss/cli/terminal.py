"""Tables, messages and progress. Users' text is never markup, an escape code or a formula."""

import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from time import monotonic
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mss.cli.app import Format
from mss.cli.pace import Pace

if TYPE_CHECKING:
    import pandas as pd

_errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_LOG_EVERY_S = 5


def plain(text: object) -> str:
    """Control characters as visible escapes, line breaks apart."""
    return "".join(
        char
        if char == "\n" or unicodedata.category(char) not in ("Cc", "Cf", "Cs")
        else ascii(char)[1:-1]
        for char in str(text)
    )


def escape_what_cannot_be_shown() -> None:
    """Redirected output on Windows has a code page, which lacks most of the world's letters."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(text: str = "") -> None:
    print(plain(text))


def say_paragraph(*texts: str) -> None:
    """After a blank line, each text wrapped on lines of its own."""
    say("\n" + "\n".join(textwrap.fill(text, 100) for text in texts))


def notice(text: str, style: str | None = None) -> None:
    """On standard error, so that data can be piped."""
    _errors.print(plain(text), style=style)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    notice(f"Warning: {message}", style="yellow")


def show(frame: "pd.DataFrame", form: Format = Format.table, title: str | None = None) -> None:
    """A table for people, or only its data."""
    if form == Format.table:
        if title:
            say(f"\n{title}")
        print(_table(frame))
        return
    from mss.report.text import csv_text, json_text

    _write_data(csv_text(frame) if form == Format.csv else json_text(frame) + "\n")


def _write_data(text: str) -> None:
    """An escape would change a name, so data that the code page cannot hold is written as UTF-8."""
    if isinstance(out := sys.stdout, TextIOWrapper):
        try:
            text.encode(out.encoding)
        except UnicodeEncodeError:
            notice(f"The data is in UTF-8, because {out.encoding} lacks some of its letters.")
            out.reconfigure(encoding="utf-8", errors=out.errors)
    sys.stdout.write(text)


def _table(frame: "pd.DataFrame") -> str:
    """As wide as it needs, so that no figure is cut to fit the terminal."""
    import tabulate

    tabulate.MIN_PADDING = 0  # By default a column is two wider than its heading.
    columns = [map(_one_line, _cells(values)) for _, values in frame.items()]
    return tabulate.tabulate(
        zip(*columns, strict=True),
        headers=[_one_line(name) for name in frame.columns],
        colalign=["right" if dtype.kind in "fiu" else "left" for dtype in frame.dtypes],
        disable_numparse=True,
        preserve_whitespace=True,
    )


def _one_line(text: object) -> str:
    return plain(text).replace("\n", "\\n")


def _cells(values: "pd.Series") -> list[str]:
    if values.dtype.kind == "f":
        # Cents, unless a column's small figures would vanish.
        small = values[values.abs() > 1e-9].abs()
        is_cents = ((small - small.round(2)).abs() < 1e-9).all()
        decimals = 6 if small.max() < 0.1 and not is_cents else 2
        texts = [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in values.fillna(0)]
    elif values.dtype.kind == "M":
        texts = list(values.dt.strftime("%Y-%m-%d %H:%M"))
    else:
        texts = [str(value) for value in values]
    return ["" if blank else text for text, blank in zip(texts, values.isna(), strict=True)]


@contextmanager
def progress() -> Iterator[Callable[[int, int, str], None]]:
    """A bar on a terminal, and a line every few seconds in a log."""
    pace = Pace()
    if not _errors.is_terminal:
        shown_at, began = -float(_LOG_EVERY_S), monotonic()

        def log(done: int, total: int, what: str) -> None:
            nonlocal shown_at
            left = pace.time_left(done, total)
            # Lines come ever more rarely, so that a night's log is a few hundred lines long.
            if total <= 10 or monotonic() - shown_at >= max(_LOG_EVERY_S, (shown_at - began) / 50):
                shown_at = monotonic()
                notice(f"[{min(done + 1, total)}/{total}] {what}{left}")

        yield log
        return
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    label = TextColumn("{task.description}", markup=False)
    with Progress(*columns, label, console=_errors, transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, total, what: bar.update(
            task, completed=done, total=total, description=plain(what) + pace.time_left(done, total)
        )
