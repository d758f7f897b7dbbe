"""Make a case of DataFrames and keywords."""

from collections.abc import Mapping
from typing import Any

from mss.formats.cases.document import SECTIONS
from mss.formats.cases.options import OPTIONS
from mss.formats.cases.reader import case_from
from mss.formats.faults import Faults, Place
from mss.formats.layout import TABLES
from mss.formats.settings import CaseSettings
from mss.market import timing
from mss.market.case import Case


def make_case(**given: Any) -> Case:
    """A case from a DataFrame for each table, and the settings of case.toml as keywords.

    >>> make_case(start="2026-06-01", units=units, loads=["TOWN"], forecasts=frame, design="hourly")

    A table of case.toml is a dict, as in `solver={"gap": 0}`. Any option of `replay` is a keyword
    too. It is validated as `read_case` validates files.
    """
    from mss.formats.cells.frames import Frames

    faults, tables, settings, options = Faults(), {}, {}, {}
    in_document = (*CaseSettings.model_fields, *SECTIONS, "reserve", "system")
    for key, value in given.items():
        is_option = key in OPTIONS and key not in CaseSettings.model_fields
        if value is None:
            continue
        if key == "systems" and isinstance(value, Mapping) and "name" not in value:
            options[key] = value  # The option of `replay`, and not a table as a dict of columns.
        elif key in TABLES:
            tables[key] = value
        elif is_option and not (key == "solver" and isinstance(value, Mapping)):
            options[key] = value
        elif key in in_document:
            settings[key] = value
        else:
            known = (*TABLES, *in_document, *OPTIONS)
            faults.unknown(Place("make_case"), None, "table or setting", key, known)
    faults.raise_if_any()
    with timing.phase("reading"):
        frames = Frames(tables, settings)
        if zone := frames.zone():
            settings.setdefault("timezone", zone)
        return case_from(frames, options)
