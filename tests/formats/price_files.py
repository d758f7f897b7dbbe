"""Read a folder's prices or awards without the rest of a case."""

from datetime import date, timedelta

import numpy as np
import pytest

from mss.formats.cells.settings import FileSettings
from mss.formats.cells.source import Folder
from mss.formats.faults import Faults, Place
from mss.formats.series import AwardReader, PriceReader
from mss.formats.settings import AwardMapping, PriceMapping
from mss.market.clock import local_text
from mss.market.errors import InputError
from tests.formats.helpers import write_files

DAY = date(2026, 6, 15)


def read_prices(folder, *tables, buses=("A",), zone="UTC", start=DAY, days=1, files=None, **more):
    """`tables` are those of [[prices]]. Gives each process's series."""
    faults, near = Faults(), (start, start + timedelta(days - 1))
    reader, mapping, kind = PriceReader, PriceMapping, "prices"
    if "prices" in more:
        reader, mapping, kind = AwardReader, AwardMapping, "awards"
    names, settings = dict.fromkeys(buses, "renewables"), FileSettings(**files or {})
    read = reader(kind, Folder(folder), settings, names, True, zone, near, faults, **more)
    found = read.by_process([(Place("case.toml"), mapping(**table)) for table in tables])
    faults.raise_if_any()
    return found


def from_text(folder, text, process="real-time", where=None, **more):
    """One process's figures by local start, from the text of one file."""
    write_files(folder, {"file.csv": text})
    settings = {name: more.pop(name) for name in list(more) if name in PriceMapping.model_fields}
    table = {"file": "file.csv", "process": process, "where": where or {}, **settings}
    (found,) = read_prices(folder, table, **more).values()
    return figures(found, more.get("zone", "UTC"))


def figures(found, zone="UTC"):
    """Rows of a local time, minutes, and each column's figure or None."""
    series = found.series
    return [
        (
            local_text(start, zone)[-5:],
            minutes,
            *(None if np.isnan(x) else round(x, 6) for x in row),
        )
        for start, minutes, row in zip(
            series.start.tolist(), series.minutes.tolist(), series.mw.tolist(), strict=True
        )
    ]


def refusal_of(read, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        read(*arguments, **settings)
    (fault,) = caught.value.faults
    return fault
