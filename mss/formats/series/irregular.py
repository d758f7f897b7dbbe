"""Readings at any times, such as 00:07:34, averaged by time over 5-minute intervals."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mss.formats.faults import Faults
from mss.formats.series.pieces import BY_ROW, Piece
from mss.formats.series.relevance import Relevance
from mss.market.arrays import Floats, Ints
from mss.market.clock import ALWAYS

_INTERVAL_S = 300
_LONGEST_HOLD_S = 3600
_LONG_HOLD_STEPS = 4
_LONGEST_DISPATCH_S = 570
"""A dispatch may run late. Nearly two intervals between prices mean that one is missing."""


def pooled(pieces: Sequence[Piece]) -> Iterator[Piece]:
    """Join a location's files, since one day's last price holds into the next day."""
    alike = defaultdict(list)
    for piece in pieces:
        alike[piece.names, piece.marks_ends].append(piece)
    for own in alike.values():
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(each, name) for each in own]) for name in BY_ROW
        }
        files = np.array([each.file for each in own], dtype=object)
        files = files.repeat([len(each.rows) for each in own])
        yield replace(own[0], **arrays, is_mwh=np.array([False]), markers={}, files=files)


def averaged(piece: Piece, faults: Faults, prices: Relevance | None = None) -> Piece:
    """Mean = sum(reading * seconds) / sum(seconds). An interval under half covered is a gap.

    With `prices`, the times at which they matter, so is any that is not wholly covered.
    """
    if piece.is_regular:
        return piece
    piece = piece.taking(np.argsort(piece.at, kind="stable"))
    start_s, end_s = _spans_s(piece, are_prices=prices is not None)
    mw = np.where(piece.is_mwh, piece.values * 3600 / (end_s - start_s)[:, None], piece.values)
    kept = _without_repeats(piece, start_s, end_s, mw, faults, prices or Relevance())
    start_s, end_s, mw = start_s[kept], end_s[kept], mw[kept]

    # Each reading has a part in each interval that it touches.
    first = start_s // _INTERVAL_S
    count = (end_s - 1) // _INTERVAL_S - first + 1
    reading = np.repeat(np.arange(len(first)), count)
    part = np.arange(len(reading)) - (count.cumsum() - count)[reading]
    mark_s = (first[reading] + part) * _INTERVAL_S
    part_s = np.minimum(end_s[reading], mark_s + _INTERVAL_S) - np.maximum(start_s[reading], mark_s)
    share = np.where(np.isnan(mw[reading]), 0, part_s[:, None] / _INTERVAL_S)
    least_share = 1 - 0.5 / _INTERVAL_S if prices else 0.5
    marks_s, begins = np.unique(mark_s, return_index=True)
    covered = np.add.reduceat(share, begins)
    total_mw = np.add.reduceat(np.where(share > 0, mw[reading], 0) * share, begins)
    return replace(
        piece.taking(kept[reading[begins]]),
        issued_at=np.full(len(begins), ALWAYS),
        at=marks_s / 60,
        marks_ends=False,
        minutes=np.full(len(begins), _INTERVAL_S / 60),
        values=total_mw / np.where(covered < least_share, np.nan, covered),
        is_mwh=np.array([False]),
        markers={},
    )


def _spans_s(piece: Piece, are_prices: bool) -> tuple[Ints, Ints]:
    """When each reading begins and ends. Without a length, it holds up to its neighbour's stamp."""
    sign = -1 if piece.marks_ends else 1  # Seen backwards in time, an end is a start.
    at_s = sign * np.rint(60 * piece.at).astype(np.int64)
    step_s = _INTERVAL_S if are_prices else 60 * (piece.spacing or 60)
    distinct_s, index = np.unique(at_s, return_inverse=True)
    to_next_s = np.append(np.diff(distinct_s), np.inf)[index]
    # The last reading, or the last before a hole, only finishes its own interval.
    is_held = to_next_s <= (
        _LONGEST_DISPATCH_S if are_prices else max(_LONGEST_HOLD_S, 1.5 * step_s)
    )
    early_s = step_s // 10  # A stamp this little ahead of a mark belongs to it.
    held_s = np.where(is_held, to_next_s, step_s + early_s - (at_s + early_s) % step_s)
    stated_s = np.rint(60 * piece.minutes)
    for row in np.flatnonzero(np.isnan(stated_s) & (held_s > _LONG_HOLD_STEPS * step_s))[:1]:
        problem = f"With no reading in between, this one holds for {held_s[row] / 60:.0f} minutes"
        remedy = "For a gap, add a row with a time and no figure."
        piece.place(row).warn(piece.heading, problem, remedy)
    edges_s = sign * np.array([at_s, at_s + np.where(np.isnan(stated_s), held_s, stated_s)])
    return edges_s.min(axis=0).astype(np.int64), edges_s.max(axis=0).astype(np.int64)


def _without_repeats(
    piece: Piece, start_s: Ints, end_s: Ints, mw: Floats, faults: Faults, relevance: Relevance
) -> Ints:
    """The readings to keep. One that overlaps the one before must be an exact repeat of it."""
    is_new = start_s >= np.maximum.accumulate(np.append(start_s[0], end_s[:-1]))
    matters, doubted = relevance(piece.at), []
    for row in np.flatnonzero(~is_new):
        same_span = start_s[row] == start_s[row - 1] and end_s[row] == end_s[row - 1]
        if same_span and np.array_equal(mw[row], mw[row - 1], equal_nan=True):
            continue
        doubted.append(row)
        if matters[row]:
            place = piece.place(row)
            problem = f"Its reading overlaps that of {piece.place(row - 1).seen_from(place)}"
            problem += ", and the two differ" * bool(same_span)
            remedy = "Give each moment one reading, or choose rows with this file's `where`."
            faults.add(place, piece.heading, problem, remedy)
    kept = np.flatnonzero(is_new)
    mw[kept[np.searchsorted(kept, doubted) - 1]] = np.nan
    return kept
