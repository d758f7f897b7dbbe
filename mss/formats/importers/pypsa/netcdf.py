"""PyPSA's netCDF file: `generators_p_nom`, and `generators_t_p_max_pu` for what varies."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from mss.formats import limits
from mss.formats.cells.files import check_size, reporting, tidy_text
from mss.formats.faults import Place, quoted, refusal
from mss.formats.importers.pypsa.attributes import figures_of, is_text
from mss.formats.importers.pypsa.source import WEIGHTINGS, Profiles, Sheet, Snapshots
from mss.market.arrays import Floats
from mss.market.clock import Minute, to_minute
from mss.market.errors import InputError

_EXPORT = "Write it with n.export_to_netcdf(), or name a folder from n.export_to_csv_folder()."
_LIBRARY_ERRORS = (
    *(OSError, RuntimeError, ValueError, TypeError),
    *(LookupError, AttributeError, OverflowError, MemoryError),
)


@contextmanager
def open_netcdf(path: Path) -> Iterator["NetCdf"]:
    with reporting(path):
        check_size(path, limits.TABLE_BYTES)
    if path.suffix.lower() in (".csv", ".xlsx", ".h5", ".hdf5", ".zip"):
        raise refusal(path.name, "It is not a folder or a netCDF file", _EXPORT)
    try:
        import netCDF4
    except ImportError:
        remedy = "Run: pip install netCDF4. Or name a folder from n.export_to_csv_folder()."
        raise refusal(path.name, "Reading netCDF needs the netcdf extra", remedy) from None
    with _reading(path.name):
        # Absolute, because the library would fetch anything that looks like an address.
        dataset = netCDF4.Dataset(path.resolve())
    try:
        yield NetCdf(path, dataset)
    finally:
        dataset.close()


@contextmanager
def _reading(file: str, variable: str = "") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _LIBRARY_ERRORS as error:
        reason = quoted(getattr(error, "strerror", None) or error)
        subject = f"The variable {quoted(variable)}" if variable else "It"
        raise refusal(file, f"{subject} cannot be read as netCDF: {reason}", _EXPORT) from None


class NetCdf:
    def __init__(self, path: Path, dataset: Any) -> None:
        self.name, self._file, self._variables = path.stem, path.name, dataset.variables
        self._snapshot_count = 1

    def has_periods(self) -> Place | None:
        return self._holds("snapshots_period") or self._holds("investment_periods")

    def has_scenarios(self) -> Place | None:
        return self._holds("scenario")

    def has_curves(self, kind: str, attribute: str) -> Place | None:
        return self._holds(f"{kind}_pw_{attribute}")

    def snapshots(self) -> Snapshots:
        # Early releases keep the times in the coordinate itself.
        name = "snapshots_snapshot" if "snapshots_snapshot" in self._variables else "snapshots"
        if name not in self._variables:
            return Snapshots([Place(self._file)], None, {})
        count = self._snapshot_count = self._length(name)
        weightings = {
            each: self._numbers(f"snapshots_{each}", (count,))
            for each in WEIGHTINGS
            if f"snapshots_{each}" in self._variables
        }
        places = [Place(self._file, section=f"snapshot {at}") for at in range(count)]
        return Snapshots(places, self._times(name, count), weightings)

    def sheet(self, kind: str) -> Sheet | None:
        if f"{kind}_i" not in self._variables:
            return None
        count, figures = self._length(f"{kind}_i"), figures_of(kind)
        names = self._texts(f"{kind}_i", count)
        columns = [name for name in self._below(f"{kind}_") if not name.startswith(("t_", "pw_"))]
        return Sheet(
            names,
            [Place(self._file, section=f"{kind} {quoted(name)}") for name in names],
            {c: self._texts(f"{kind}_{c}", count) for c in columns if is_text(kind, c)},
            {c: self._numbers(f"{kind}_{c}", (count,)) for c in columns if c in figures},
            [c for c in columns if c != "i" and c not in figures and not is_text(kind, c)],
        )

    def varying(self, kind: str) -> list[str]:
        return [name for name in self._below(f"{kind}_t_") if not name.endswith("_i")]

    def profiles(self, kind: str, attribute: str, snapshots: range) -> Profiles:
        name = f"{kind}_t_{attribute}"
        count = self._length(f"{name}_i")
        if count * len(snapshots) > limits.SERIES_CELLS:
            raise refusal(self._file, f"{quoted(name)} has too many figures", "Import fewer days.")
        rows = slice(snapshots.start, snapshots.stop)
        values = self._numbers(name, (self._snapshot_count, count), rows)
        names = self._texts(f"{name}_i", count)
        if len(set(names)) < count:
            raise refusal(self._file, f"{quoted(name)} has a name twice", "Remove one.")

        def place(at: int | None) -> Place:
            when = "" if at is None else f", snapshot {snapshots[at]},"
            return Place(self._file, section=name + when)

        return Profiles(dict(zip(names, values.T, strict=True)), place)

    def _below(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self._variables if name.startswith(prefix)]

    def _holds(self, name: str) -> Place | None:
        with _reading(self._file, name):
            is_filled = name in self._variables and all(self._variables[name].shape)
        return Place(self._file, section=name) if is_filled else None

    def _length(self, name: str) -> int:
        """Checked before any reading, since a small file can declare a vast array."""
        if name not in self._variables:
            raise refusal(self._file, f"It has no variable {quoted(name)}", _EXPORT)
        with _reading(self._file, name):
            length: int = self._variables[name].shape[0]
        if length > limits.RECORD_ROWS:
            problem = f"{quoted(name)} has more than {limits.RECORD_ROWS:,} entries, the limit"
            raise refusal(self._file, problem, "Split the study into smaller cases.")
        return length

    def _read(self, name: str, shape: tuple[int, ...], rows: slice = slice(None)) -> Any:
        variable = self._variables[name]
        found = variable.shape
        # netCDF 3 has no strings, only a further axis of characters.
        if variable.dtype == "S1" and found and found[-1] <= 4 * limits.NAME_CHARACTERS:
            found = found[:-1]
        if found != shape:
            problem = f"{quoted(name)} has the shape {found}, where {shape} is needed"
            raise refusal(self._file, problem, _EXPORT)
        return variable[rows]

    def _numbers(self, name: str, shape: tuple[int, ...], rows: slice = slice(None)) -> Floats:
        with _reading(self._file, name):
            values = np.ma.asarray(self._read(name, shape, rows))
            return np.ma.filled(values.astype(float), np.nan)

    def _texts(self, name: str, count: int) -> list[str]:
        with _reading(self._file, name):
            values = np.ma.asarray(self._read(name, (count,)))
            if values.ndim == 2:
                return [tidy_text(b"".join(row).decode()) for row in values.filled(b"")]
            # A column with nothing in it is stored as NaN.
            return ["" if v is None or v != v else tidy_text(str(v)) for v in values.tolist()]

    def _times(self, name: str, count: int) -> list[Minute] | None:
        import netCDF4

        with _reading(self._file, name):
            units = getattr(self._variables[name], "units", "")
            if "since" not in units:
                return None
            moments: Any = netCDF4.num2date(
                self._read(name, (count,)),
                units,
                "proleptic_gregorian",
                only_use_cftime_datetimes=False,
                only_use_python_datetimes=True,
            )
            if any(each.second or each.year not in limits.YEARS for each in moments):
                remedy = f"Use whole minutes from {limits.YEARS[0]} to {limits.YEARS[-1]}."
                raise refusal(self._file, "A snapshot has a time that mss cannot hold", remedy)
            return [to_minute(each.replace(tzinfo=UTC)) for each in moments]
