"""Figures such as 9999, which data loggers write where they have none."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from mss.formats.cells.markers import lone_markers, marker_doubt
from mss.formats.faults import Doubt, Place
from mss.formats.series.pieces import Piece
from mss.market.series import Series


def marker_doubts(
    pieces: Sequence[Piece], forecasts: Series | None, missing: Sequence[float]
) -> Iterator[Doubt]:
    """A name's figures are compared across all its files, and actuals with its forecasts too."""
    holders: defaultdict[str, list[tuple[Piece, int]]] = defaultdict(list)
    marked = dict.fromkeys(name for piece in pieces for name in piece.markers)
    for piece in pieces if marked else ():
        for column, name in enumerate(piece.names):
            holders[name].append((piece, column))
    for name in marked:
        own = [piece for piece, _ in holders[name]]
        order = np.lexsort(np.hstack([(piece.at, piece.issued_at) for piece in own]))
        mw = np.concatenate([piece.values[:, column] for piece, column in holders[name]])
        written = np.concatenate([p.markers.get(name, np.zeros(len(p.rows))) for p in own])
        forecast = forecasts.mw_of(name) if forecasts and name in forecasts.position else None
        lone = order[lone_markers(mw[order], written[order] != 0, forecast)]
        rows = np.concatenate([piece.rows for piece in own])
        files = np.repeat([piece.file for piece in own], [len(piece.rows) for piece in own])
        found = np.unique(written[lone]).tolist()
        listed = ", ".join(f"{each:.10g}" for each in (*missing, *found))
        remedy = f"To read it as a gap, set missing = [{listed}] under [files]."
        for marker in found:
            where = np.sort(lone[written[lone] == marker])
            place = Place(str(files[where[0]]), int(rows[where[0]]))
            yield marker_doubt(name, place, name, marker, len(where), remedy)
