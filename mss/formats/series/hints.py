"""Suggest settings for unknown headings. Users paste them, so if in doubt, suggest a blank."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches

from mss.formats.cells.files import fold, words_of
from mss.formats.cells.measures import split_heading, unit_in

BLANK = ""
MOST_COMPARED = 50

_CLOCK = re.compile(r"(\d\d?):(\d\d)")
_TIME_WORDS = {
    "issued_at": "issue issued publish published made created run posted updated erstellt",
    "interval_start": "start begin beginning from von beginn anfang début debut desde inicio van",
    "interval_end": "end ending to until till stop bis ende fin hasta tot",
}
_TOPICS = {
    "load": "load demand consumption last netzlast verbrauch consommation demanda",
    "wind": "wind éolien eolien eólica",
    "solar": "solar pv photovoltaic photovoltaik solaire",
    "hydro": "hydro water wasserkraft",
    "other": "biogas biomass biomasse nuclear coal gas oil",
    "no power": "price cost temperature temp speed",
    "output": "generation output production",
}
_OF_THE_OTHER_KIND = {"forecasts": {"actual", "measured", "metered"}, "actuals": {"forecast"}}
_PROCESSES = {
    "day-ahead": "da dam dayahead ahead damlbmp dalmp",
    "intraday": "intraday rtpd fmm",
    "real-time": "rt rtm rtd realtime real rtlbmp rtlmp sced imbalance",
}
_CENTRAL = {"p50", "q50", "median", "mean"}


def _meanings(heading: str, words: Mapping[str, str]) -> list[str]:
    own = set(words_of(heading))
    return [meaning for meaning, known in words.items() if not own.isdisjoint(known.split())]


def only(headings: Iterable[str]) -> str:
    found = list(headings)
    return found[0] if len(found) == 1 else BLANK


def has_clock(cells: Sequence[str]) -> bool:
    return any(map(_CLOCK.search, cells[:20]))


def time_role(heading: str) -> str:
    """The role that its words suggest, if only one. A `run start` is an issue time."""
    roles = _meanings(heading, _TIME_WORDS)
    return "issued_at" if "issued_at" in roles else only(roles)


def likely_stamps(columns: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The headings of starts and ends, from the different cells of each column of times."""
    # An issue has many intervals. The autumn hour may repeat in one column and not in another.
    most = max(map(len, columns.values()), default=0)
    fullest = [heading for heading, cells in columns.items() if len(cells) >= most - (most > 20)]
    found = {
        role: heading
        for role in ("interval_start", "interval_end")
        if (heading := only(each for each in fullest if time_role(each) == role))
    }
    heading = only(each for each in fullest if time_role(each) != "issued_at")
    is_start = heading and _begins_a_day(columns[heading])
    return found or {"interval_start": heading if is_start else BLANK}


def _begins_a_day(cells: Sequence[str]) -> bool:
    """Whether its times run from a midnight to just before one, as interval starts do."""
    clocks = (_CLOCK.search(cell) for cell in (*cells[:2], cells[-1]))
    minutes = [60 * int(clock[1]) + int(clock[2]) for clock in clocks if clock]
    return len(minutes) == 3 and minutes[0] == 0 and minutes[1] <= 60 and minutes[2] % 1440 > 0


def likely_mw(headings: Sequence[str]) -> str:
    central = (heading for heading in headings if _CENTRAL & set(fold(heading).split("_")))
    found = only(central) or only(filter(unit_in, headings)) or only(headings)
    return found if may_be_power(found) else BLANK


def likely_process(texts: Iterable[str]) -> str:
    return only({process for text in texts for process in _meanings(text, _PROCESSES)})


def may_be_power(heading: str) -> bool:
    return "no power" not in _meanings(heading, _TOPICS)


def likely_names(words: Sequence[str], tables: Mapping[str, str], kind: str) -> dict[str, str]:
    """For each name of `tables`, the file's word for it, if each fits the other alone.

    Names match by spelling, then by topic, then by elimination.
    A load or renewable that is left over gets a blank.
    """
    unlike = _OF_THE_OTHER_KIND.get(kind, set())
    words = [word for word in words[:MOST_COMPARED] if unlike.isdisjoint(words_of(word))]
    words = list(filter(may_be_power, words))
    names, found = list(tables)[: MOST_COMPARED * 10], {}

    def has_topic(name: str, word: str) -> bool:
        own = _meanings(name, _TOPICS)[:1] if tables[name] == "renewables" else []
        fitting = {"loads": ["load"], "renewables": [*own, "output"]}.get(tables[name], [])
        return next(iter(_meanings(word, _TOPICS)), "") in set(fitting) - {"other"}

    def may_be_any(name: str, word: str) -> bool:
        return tables[name] in ("loads", "renewables") and not _meanings(word, _TOPICS)

    tests: list[Callable[[str, str], bool]] = [_is_named_in, has_topic, may_be_any]
    for count in range(1, len(tests) + 1):
        pairs = [(n, w) for n in names for w in words if any(fit(n, w) for fit in tests[:count])]
        for name, word in pairs:
            if sum(n == name or w == word for n, w in pairs) == 1:
                found[name] = word
                names.remove(name)
                words.remove(word)
    left = [name for name in names if tables[name] in ("loads", "renewables")]
    return found or dict.fromkeys(left[:6], BLANK)


def _is_named_in(name: str, word: str) -> bool:
    own = set(words_of(name))
    is_part = bool(own) and own <= set(words_of(word))
    return is_part or near(split_heading(word)[0], [name]) is not None


def near(word: str, names: Sequence[str]) -> str | None:
    """A name that `word` may misspell. WIND_7 is another plant than WIND_1, and no slip."""

    def letters(name: str) -> str:
        return re.sub(r"\d+", "0", fold(name))

    pattern, key = letters(word[:200]), fold(word[:200])
    known = {fold(n): n for n in names if fold(n) == key or letters(n) != pattern}
    return next((known[close] for close in get_close_matches(key, known, 1, 0.75)), None)
