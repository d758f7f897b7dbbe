"""Join pieces into one series, in which no name has two figures for one time and issue."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from mss.formats import limits
from mss.formats.faults import Faults, Place, quoted, refusal
from mss.formats.series.lengths import row_minutes
from mss.formats.series.pieces import Piece
from mss.formats.series.relevance import Relevance
from mss.market.arrays import Floats, Ints
from mss.market.clock import local_text, to_datetime
from mss.market.series import Series

_MOST_NAMED = 100
_DAY_MINUTES = 24 * 60


@dataclass(frozen=True)
class _Part:
    piece: Piece
    """For where its rows came from."""
    series: Series
    """In the table's order."""


@dataclass(frozen=True)
class SeriesFile:
    """A series, and where each of its rows came from."""

    series: Series
    file: str
    parts: Sequence[_Part] = ()
    others: tuple[str, ...] = ()
    """Of prices: the locations that were left out."""

    def place(self, index: int | np.integer, name: str | None = None) -> Place:
        """Of the series' row, and if possible of its figure for `name`."""
        start, issued_at = self.series.start[index], self.series.issued_at[index]
        own = [part for part in self.parts if name in part.series.position]
        for part in own or self.parts:
            same = (part.series.start == start) & (part.series.issued_at == issued_at)
            if same.any():
                return part.piece.place(same.argmax())
        return self.place_of(name)

    def place_of(self, name: str | None) -> Place:
        """The first file that has this name."""
        files = (part.piece.file for part in self.parts if name in part.series.position)
        return Place(next(files, self.file))

    def first_above(self, name: str, most_mw: float | Floats) -> Iterator[tuple[Place, float]]:
        """The place and MW of the first figure of `name` above a bound, if there is one."""
        if name in self.series.position:
            mw = self.series.mw_of(name)
            yield from (
                (self.place(row, name), mw[row]) for row in np.flatnonzero(mw > most_mw)[:1]
            )


def joined(
    pieces: Sequence[Piece],
    file: str,
    kind: str,
    zone: str,
    faults: Faults,
    relevance: Relevance | None = None,
) -> SeriesFile:
    """If a piece's stamps do not show its step, it takes the shortest step of the others."""
    is_open = any(np.isnan(piece.minutes).any() for piece in pieces)
    spacings = [piece.spacing if is_open else None for piece in pieces]
    least = min(filter(None, spacings), default=60)
    parts = [_part(piece, own or least) for piece, own in zip(pieces, spacings, strict=True)]
    for own, shared in _sharing(parts):
        _check_overlaps(own, shared, kind, zone, faults, relevance or Relevance())

    names = tuple(sorted({name for piece in pieces for name in piece.names}))
    # The names of a long table mostly have the same times, which are sorted only once.
    distinct: list[Ints] = []
    which = []
    for times in map(_times, parts):
        if not (distinct and np.array_equal(distinct[-1], times)):
            distinct.append(times)
        which.append(len(distinct) - 1)
    keys = np.hstack([np.empty((3, 0), dtype=np.int64), *distinct])
    order = np.lexsort((-keys[2], keys[0], keys[1]))
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.diff(keys[:, order]).any(axis=0)
    if is_new.sum() * len(names) > limits.SERIES_CELLS:
        problem = f"With a column for each name, it has over {limits.SERIES_CELLS:,} cells"
        raise refusal(file, problem, "Split the study into smaller cases.")
    index = np.empty(len(order), dtype=np.int64)
    index[order] = np.cumsum(is_new) - 1
    issued_at, start, minutes = np.ascontiguousarray(keys[:, order[is_new]])
    series = Series(names, issued_at, start, minutes, np.full((len(start), len(names)), np.nan))
    places = np.split(index, np.cumsum([times.shape[1] for times in distinct], dtype=np.int64))
    for part, rows in zip(parts, map(places.__getitem__, which), strict=True):
        for name, mw in zip(part.series.columns, part.series.mw.T, strict=True):
            given = ~np.isnan(mw)
            series.mw[rows[given], series.position[name]] = mw[given]
    return SeriesFile(series, file, parts)


def _times(part: _Part) -> Ints:
    return np.array([part.series.issued_at, part.series.start, part.series.minutes])


def _part(piece: Piece, spacing: int) -> _Part:
    stated = piece.minutes
    if np.isnan(stated).any():
        usual = row_minutes(piece.at, piece.issued_at, piece.marks_ends, spacing)
        stated = np.where(np.isnan(stated), usual, stated)
    minutes = stated.astype(np.int64)
    start, mw = piece.at.astype(np.int64) - minutes * piece.marks_ends, piece.values
    if piece.is_mwh.any():
        mw = np.where(piece.is_mwh, mw * (60 / minutes[:, None]), mw)
    series = Series(piece.names, piece.issued_at, start, minutes, mw)
    return _Part(piece, series)


def _sharing(parts: Sequence[_Part]) -> Iterator[tuple[list[_Part], list[str]]]:
    """Each set of names that are in the same parts, after those parts."""
    holders: defaultdict[str, list[int]] = defaultdict(list)
    for number, part in enumerate(parts):
        for name in part.series.columns:
            holders[name].append(number)
    alike: defaultdict[tuple[int, ...], list[str]] = defaultdict(list)
    for name, numbers in holders.items():
        alike[tuple(numbers)].append(name)
    for key, names in alike.items():
        yield [parts[number] for number in key], names


def _check_overlaps(
    parts: Sequence[_Part],
    names: Sequence[str],
    kind: str,
    zone: str,
    faults: Faults,
    relevance: Relevance,
) -> None:
    """Refuse two figures for one name, interval and issue. Equal ones pass: downloads overlap."""
    times = np.hstack(list(map(_times, parts)))
    order = np.lexsort((times[1], times[0]))
    if not len(_clashes(times, order)[0]):
        return
    owner = np.repeat(np.arange(len(parts)), [len(part.series.start) for part in parts])
    index = np.concatenate([np.arange(len(part.series.start)) for part in parts])
    matters = relevance(times[1])
    differing: dict[int, tuple[int, str]] = {}
    repeated: dict[int, tuple[int, str]] = {}
    for name in names:
        mw = np.concatenate([part.series.mw_of(name) for part in parts])
        earlier, later = _clashes(times, order[np.isfinite(mw[order])])
        is_same = (mw[earlier] == mw[later]) & (times[:, earlier] == times[:, later]).all(axis=0)
        is_far = ~matters[later]
        if (is_lost := ~is_same & is_far).any():
            lost = times[1, np.append(earlier[is_lost], later[is_lost])]
            for part in parts:
                part.series.mw_of(name)[np.isin(part.series.start, lost)] = np.nan
        differing |= _pairs(later[~is_same & ~is_far], earlier[~is_same & ~is_far], name)
        is_same &= (owner[earlier] == owner[later]) & ~is_far
        repeated |= _pairs(later[is_same], earlier[is_same], name)
    unit = "" if kind == "prices" else " MW"
    for row, (first, name) in sorted(differing.items()) or sorted(repeated.items())[:1]:
        piece = parts[owner[row]].piece
        place, other = piece.place(index[row]), parts[owner[first]].piece.place(index[first])
        is_repeat = (times[:, row] == times[:, first]).all()
        problem = (
            f"The interval from {local_text(times[1, row], zone)} "
            f"{'repeats' if is_repeat else 'overlaps'} that of {other.seen_from(place)}"
        )
        remedy = "Remove the row that is wrong or out of date" if differing else "Remove one"
        remedy += ", or give each its issue time" * (kind == "forecasts")
        remedy += ", or choose rows with this file's `where`" * (place.file == other.file)
        remedy += f".{_of_daylight_saving(int(times[1, row]), zone)}"
        if not differing:
            problem += f" with the same{unit or ' price'}, and was read once"
            place.warn(piece.heading, problem, remedy)
            continue
        if is_repeat:
            here, there = (parts[owner[at]].series.mw_of(name)[index[at]] for at in (row, first))
            problem += (
                f", and the two differ: {quoted(name)} has {here:.12g}{unit} here and "
                f"{there:.12g}{unit} there"
            )
        faults.add(place, piece.heading, problem, remedy)


def _of_daylight_saving(start: int, zone: str) -> str:
    """Advice, if clocks change within a day of it."""
    around = (to_datetime(start + shift) for shift in (-_DAY_MINUTES, _DAY_MINUTES))
    if len({moment.astimezone(ZoneInfo(zone)).utcoffset() for moment in around}) == 1:
        return ""
    return (
        f" Clocks in {zone} change about then: for data that ignores daylight saving, set a fixed "
        "timezone, such as Etc/GMT+5."
    )


def _clashes(times: Ints, order: Ints) -> tuple[Ints, Ints]:
    """The pairs of rows, next to each other in `order`, that overlap within one issue."""
    issued_at, start, minutes = times
    before, after = order[:-1], order[1:]
    clash = issued_at[before] == issued_at[after]
    clash &= start[before] + minutes[before] > start[after]
    return before[clash], after[clash]


def _pairs(later: Ints, earlier: Ints, name: str) -> dict[int, tuple[int, str]]:
    pairs = zip(later[:_MOST_NAMED].tolist(), earlier[:_MOST_NAMED].tolist(), strict=True)
    return {row: (first, name) for row, first in pairs}
