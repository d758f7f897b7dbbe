"""A case's trading days and gates are its market's, and so its time zone must be."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

from mss.formats.cases.document import CaseDocument
from mss.formats.cells.times import Days
from mss.formats.faults import Doubt, Faults, Place
from mss.formats.series import SeriesFile
from mss.formats.series.operators import MARKET_ZONES
from mss.market.clock import local_minute, local_text, to_datetime

_DAY_MINUTES = 24 * 60


def refuse_another_zone(document: CaseDocument, zones: Mapping[str, str], days: Days) -> None:
    """Alone, since it sets off faults whose remedies would give a wrong bill.

    `zones` are those of the operators whose prices were read, each with one of its files.
    """
    faults = Faults()
    faults.doubt(_doubts(document, zones, days), document.files.trusted)
    faults.raise_if_any()


def _doubts(document: CaseDocument, zones: Mapping[str, str], days: Days) -> Iterator[Doubt]:
    first, last = days
    dates = [first + timedelta(days=offset) for offset in range((last - first).days + 2)]
    own = f"It is {document.zone}" if document.states("timezone") else "It is not set, so is UTC"
    for zone, file in zones.items():
        # By their midnights, so that Europe/Amsterdam will do for Europe/Brussels.
        if any(local_minute(day, zone) != local_minute(day, document.zone) for day in dates):
            problem = f"{own}, but the market of {file} trades by the days of {zone}"
            remedy = (
                f'Set timezone = "{zone}" beside start, and give gates by that clock. For a file '
                "of yours in another zone, set timezone in its [[forecasts]], [[actuals]] or "
                "[[awards]]."
            )
            yield Doubt("timezone", document.place(""), "timezone", problem, remedy)


def check_default_zone(day_ahead: SeriesFile, faults: Faults) -> None:
    """For a case that states none. Its meters would be read as UTC, hours off the prices."""
    series = day_ahead.series
    begins = int(series.start[0])
    first, last = begins % _DAY_MINUTES, series.end % _DAY_MINUTES
    # Clocks may change between the first day and the last.
    if first and last and abs(first - last) <= 60 and series.end - begins > 22 * 60:
        problem = (
            f"Its days begin at {to_datetime(begins):%H:%M} UTC, but the case has no "
            "timezone, so its days and its other times would be in UTC"
        )
        fits = [zone for zone in MARKET_ZONES if local_text(begins, zone).endswith("00:00")]
        example = " or ".join(f'"{zone}"' for zone in fits or ["Region/City"])
        remedy = f'Set the market\'s beside start, as in timezone = {example}, or else "UTC".'
        faults.add(Place(day_ahead.file), None, problem, remedy)
