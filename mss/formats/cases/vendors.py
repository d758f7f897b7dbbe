"""Read another vendor's forecasts for a case's plants."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mss.formats.cases.consistency import check_signs
from mss.formats.cases.coverage import warn_of_ignored_rows
from mss.formats.cases.document import CaseDocument
from mss.formats.cases.doubts import beyond_capacity, in_another_unit
from mss.formats.cases.plausibility import warn_of_misfits, warn_of_odd_figures
from mss.formats.cases.reader import opened_source, read_case
from mss.formats.cells.files import fold, read_toml
from mss.formats.cells.packed import is_workbook
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.source import CaseSource, Folder, bundled_cases
from mss.formats.faults import Faults, Place, gathering_warnings, refusal, show_warning
from mss.formats.series import SeriesFile, SeriesReader
from mss.formats.settings import SeriesMapping
from mss.market.case import Case
from mss.market.errors import InputError, MssWarning
from mss.market.series import Series

_Mappings = Sequence[tuple[Place, SeriesMapping]]


def read_forecasts(given: object, case: Case, home: str | Path | None = None) -> Series:
    """From a DataFrame, a file, a TOML file of `[[forecasts]]` tables, or another case.

    A file is read as the case at `home` reads its own, if it is laid out like that one.
    """
    own: _Mappings = []
    settings = FileSettings()
    if home:
        with opened_source(home) as source:
            own, settings = _layout(source)
    read, used = _opened(given, case, own, settings)
    _check(case, read, (*settings.trusted, *used.trusted))
    return read.series


def _opened(
    given: object, case: Case, own: _Mappings, settings: FileSettings
) -> tuple[SeriesFile, FileSettings]:
    """The forecasts, and the settings that came with them."""
    plain = FileSettings()
    if isinstance(given, Case):
        return SeriesFile(given.forecasts, given.name), plain
    if not isinstance(given, str | Path):
        from mss.formats.cells.frames import Frames

        return _read(case, Frames({"forecasts": given}, {}), [], plain), plain
    path, files = Path(given), _Files(Path())
    if files.is_a_case(path):
        with warnings.catch_warnings(action="ignore", category=MssWarning):
            return SeriesFile(read_case(given).forecasts, str(given)), plain
    if fold(path.suffix) == ".toml":
        described = _Files(path.parent, path)
        mappings, settings = _layout(described)
        return _read(case, described, mappings, settings), settings
    if not files.matching(str(path)):
        remedy = "Give a file of forecasts, or a case to take them from."
        raise refusal(path, "There is no such file", remedy)
    # Mappings of several files each tell their own plant by the file, so none fits another.
    if len({mapping.file for _, mapping in own}) == 1:
        with suppress(InputError):
            return _read_alike(case, files, path, own, settings), plain
    return _read(case, files, [(Place(), SeriesMapping(file=str(path)))], settings), plain


def _check(case: Case, read: SeriesFile, trusted: Collection[str]) -> None:
    """As a case's own forecasts are checked. One that is far off is refused in any market."""
    theirs, faults = replace(case, forecasts=read.series), Faults()
    actuals = SeriesFile(case.actuals or Series.empty(), f"The actuals beside {read.file}")
    # Where the case's own forecast is as far off, the meter is the cause, and has been accepted.
    trusted = [*trusted, *(each.name for each in in_another_unit(case, actuals, is_sold=True))]
    for doubts in beyond_capacity(case, read), in_another_unit(theirs, actuals, is_sold=True):
        faults.doubt(doubts, trusted)
        faults.raise_if_any()
    warn_of_misfits(theirs, actuals, warn_of_odd_figures(theirs, read))
    warn_of_ignored_rows(theirs, read, ())


def _layout(source: CaseSource) -> tuple[_Mappings, FileSettings]:
    document = CaseDocument(source, faults := Faults())
    rows = document.array("forecasts", SeriesMapping, "file")
    faults.raise_if_any()
    return [(row.place, row.record) for row in rows or ()], document.files


def _read_alike(
    case: Case, files: CaseSource, path: Path, own: _Mappings, settings: FileSettings
) -> SeriesFile:
    """With the case's own mappings. If they do not fit, what they warned of is not shown."""
    mappings = [(place, each.model_copy(update={"file": str(path)})) for place, each in own]
    with warnings.catch_warnings(record=True) as held:
        read = _read(case, files, mappings, settings)
    for each in held:
        warnings.warn(each.message, stacklevel=2)
    if unseen := {x for _, each in own for x in (each.timezone, each.unit) if x}:
        problem = f"It was read as the case's own forecasts are, in {' and '.join(sorted(unseen))}"
        remedy = "If that is wrong, give a TOML file that holds its own [[forecasts]]."
        show_warning(Place(str(path)).fault(None, problem, remedy))
    return read


def _read(
    case: Case, source: CaseSource, mappings: _Mappings, settings: FileSettings
) -> SeriesFile:
    tables = "loads", "renewables", "imports", "exports", "reserves", "units"
    names = {each.name: table for table in tables for each in getattr(case, table)}
    names |= {each.minimum_column: "minimums" for each in (*case.forecasters, *case.border)}
    names |= {each.inflow_column: "inflows" for each in case.storage}
    faults, days = Faults(), (case.start, case.last_day)
    reader = SeriesReader("forecasts", source, settings, names, True, case.timezone, days, faults)
    with gathering_warnings():
        if read := reader.read(mappings):
            check_signs(case, read, faults)
    faults.raise_if_any()
    if read is None:
        raise refusal(source.label("case"), "It names no file", "Give [[forecasts]] a file.")
    return read


class _Files(Folder):
    """Files that belong to no case, perhaps described by a TOML file."""

    def __init__(self, folder: Path, document: Path | None = None) -> None:
        super().__init__(folder)
        self._document = document

    def is_a_case(self, path: Path) -> bool:
        if is_workbook(path) and path.is_file():
            with opened_source(path) as workbook:
                return bool(workbook.find("case"))
        return path.is_dir() or fold(path.name) == "case.toml" or str(path) in bundled_cases()

    def settings(self) -> dict[str, Any]:
        given = read_toml(self._document) if self._document else {}
        if other := sorted(set(map(fold, given)) - {"forecasts", "files"}):
            remedy = "Keep only [[forecasts]] and [files] here."
            raise refusal(self._document, f"{other[0]!r} has no place in it", remedy)
        return given | {"start": "2000-01-01"}  # A document needs one. The case's days are used.

    def label(self, table: str) -> str:
        return str(self._document) if table == "case" else super().label(table)

    def find(self, table: str) -> list[str]:
        return []

    def advice(
        self, lead: str, table: str, given: Mapping[str, Any], new: Mapping[str, Any]
    ) -> list[str]:
        where = self._document or "a file such as vendor.toml, and give that to --forecast"
        return [f"{lead} write this in {where}:", *super().advice(lead, table, given, new)[1:]]
