"""Make a case of DataFrames and keywords."""

from collections.abc import Mapping
from typing import Any

from mss.formats.cases.document import ARRAYS, SECTIONS
from mss.formats.cases.options import OPTIONS
from mss.formats.cases.reader import case_from
from mss.formats.faults import Faults, Place
from mss.formats.layout import BY_PROCESS, TABLES
from mss.formats.settings import CaseSettings
from mss.market import timing
from mss.market.case import Case


def make_case(**given: Any) -> Case:
    """A case from a DataFrame for each table, and the settings of case.toml as keywords.

    >>> make_case(start="2026-06-01", units=units, loads=["TOWN"], forecasts=frame, design="hourly")

    A table of case.toml is a dict, as in `solver={"gap": 0}`. Any option of `replay` is a keyword
    too. `prices` and `awards` may be dicts with a frame for each process. It is validated as
    `read_case` validates files.
    """
    from mss.formats.cells.frames import Frames

    faults, tables, settings, options = Faults(), {}, {}, {}
    in_document = (*CaseSettings.model_fields, *SECTIONS, *ARRAYS)
    for key, value in given.items():
        is_option = key in OPTIONS and key not in CaseSettings.model_fields
        if value is None:
            continue
        if key == "systems" and isinstance(value, Mapping) and "name" not in value:
            options[key] = value  # The option of `replay`, and not a table as a dict of columns.
        elif key in BY_PROCESS and _is_by_process(value):
            tables[key] = [_labelled(frame, key, process) for process, frame in value.items()]
        elif key in TABLES:
            tables[key] = value
        elif is_option and not (key == "solver" and isinstance(value, Mapping)):
            options[key] = value
        elif key in in_document:
            settings[key] = value
        else:
            known = (*TABLES, *in_document, *OPTIONS)
            faults.unknown(Place("make_case"), None, "table or setting", key, known)
    if "design" in options and "process" in settings:
        problem = "The tables in process are a design too"
        faults.add(Place("make_case", section=""), "design", problem, "Remove one or the other.")
    faults.raise_if_any()
    with timing.phase("reading"):
        frames = Frames(tables, settings)
        if zone := frames.zone():
            settings.setdefault("timezone", zone)
        return case_from(frames, options)


def _is_by_process(given: Any) -> bool:
    """A dict of frames, as against a dict of columns."""
    import pandas as pd

    is_keyed = isinstance(given, Mapping) and "process" not in given
    return is_keyed and all(isinstance(each, pd.DataFrame | pd.Series) for each in given.values())


def _labelled(frame: Any, table: str, process: str) -> Any:
    if frame.ndim == 1:
        frame = frame.to_frame(BY_PROCESS[table][1] if frame.name is None else frame.name)
    return frame.assign(process=process)
