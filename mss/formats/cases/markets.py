"""The processes of a case with published prices, and the words that its files have for them."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mss.formats.cells.files import fold, squash
from mss.formats.faults import Faults, Place, listing, quoted
from mss.formats.series import SeriesFile
from mss.market.design import Design, Process, RunKind
from mss.market.errors import nearest
from mss.market.series import Series

Advice = Callable[[str, Sequence[Mapping[str, Any]]], list[str]]
"""How to add a `[[process]]` for each of these: a sentence after a lead, then lines to copy."""

_USUAL: dict[RunKind, str] = {"day-ahead": "day-ahead", "dispatch": "real-time"}
_MOST_ADVISED = 6
_SUFFIX = r"(market|hourly|\d+min)?"
_WORDS: dict[RunKind, re.Pattern[str]] = {
    "day-ahead": re.compile(rf"(da|dam|dayahead){_SUFFIX}"),
    "dispatch": re.compile(rf"(rt|rtm|rtd|realtime|dispatch|imbalance){_SUFFIX}"),
}


def kind_of(word: str) -> RunKind:
    """What a process is, to go by its name."""
    kinds = (kind for kind, words in _WORDS.items() if words.fullmatch(squash(word)))
    return next(kinds, "commitment")


def with_both_ends(processes: Sequence[Process]) -> list[Process]:
    """Between a day-ahead and a real-time process, which are added if they are missing."""

    def of(kind: RunKind) -> list[Process]:
        own = [process for process in processes if process.kind == kind]
        return own if own or kind not in _USUAL else [Process(name=_USUAL[kind], kind=kind)]

    return [*of("day-ahead"), *of("commitment"), *of("dispatch")]


def process_of(design: Design, word: str) -> str:
    """The name in the design for a file's word, or else the word itself."""
    kind, processes = kind_of(word), design.processes
    meant = [process for process in processes if process.name == word]
    meant += (process for process in processes if fold(process.name) == fold(word))
    meant += (process for process in processes if process.kind == kind != "commitment")
    return meant[0].name if meant else word


def renamed(series: Mapping[str, Series], old: Design, new: Design) -> dict[str, Series]:
    """By their processes' names in another design, which may call real time something else."""
    ends = {process.kind: process.name for process in new.processes if process.kind in _USUAL}
    names = {process.name: ends.get(process.kind, process.name) for process in old.processes}
    return {names.get(name, name): each for name, each in series.items()}


def check_markets(
    design: Design,
    prices: Mapping[str, SeriesFile],
    awards: Mapping[str, SeriesFile],
    faults: Faults,
    advice: Advice | None = None,
) -> None:
    """Each process has prices, and each price and award a process. `advice` is for inline ones."""
    processes = {process.name: process for process in design.processes}
    if design.processes[-1].kind != "dispatch":
        problem = f"The design {design.name} has no dispatch process, so no meter would be settled"
        faults.add(Place(), None, problem, "Add one, or state no design.")
        return
    needed = (each for each in design.processes if not each.optional or each.kind == "dispatch")
    unpriced = [process for process in needed if process.name not in prices]
    unknown = [word for word in prices if word not in processes]
    if unknown:
        problem = f"There are prices for {listing(unknown)}, but the case has no such process"
        remedy = _to_add(unknown, design, unpriced, advice)
        faults.add(_place(prices[unknown[0]]), None, problem, remedy)
    # An unknown word is most likely meant for one of these, and its fault says so.
    for process in () if unknown else unpriced:
        problem, fix = (
            f"There are no prices for {quoted(process.name)}",
            "Add them, with that as their process",
        )
        if process.kind == "commitment":
            fix += ", or remove it" if advice else f", or use another design than {design.name}"
        faults.add(Place(next(iter(prices.values())).file), None, problem, f"{fix}.")
    for word, read in awards.items():
        if word not in processes and word not in unknown:
            faults.unknown(_place(read), None, "process", word, processes)
        elif word == design.processes[-1].name:
            fix = "Real time settles the meter. Put these figures among the actuals."
            faults.add(_place(read), None, f"{quoted(word)} can have no awards", fix)
        elif word not in prices and processes[word].optional:
            problem = f"There are awards for {quoted(word)}, but no prices"
            faults.add(_place(read), None, problem, "Add its prices, or remove these rows.")


def _place(read: SeriesFile) -> Place:
    return read.place(0) if len(read.series.start) else Place(read.file)


def _to_add(
    words: Sequence[str], design: Design, unpriced: Sequence[Process], advice: Advice | None
) -> list[str]:
    hint = nearest(words[0][:200], (process.name for process in unpriced or design.processes))
    if advice is None:
        return [f"{hint} Or add it to the design {design.name}."]
    lead = (
        f"{hint} A further market needs its gate closure, which decides what is traded there. With "
        "the minutes by which it closes before delivery in place of 60,"
    )
    tables = [{"name": word, "lead_minutes": 60} for word in words[:_MOST_ADVISED]]
    return advice(lead, tables) + [
        f'For the {_USUAL[process.kind]} market, give kind = "{process.kind}" in place of '
        "lead_minutes."
        for process in unpriced
        if process.kind in _USUAL
    ]
