"""PyPSA's netCDF file: `generators_p_nom`, and `generators_t_p_max_pu` for what varies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from mss.formats import limits
from mss.formats.cells.files import check_size
from mss.formats.faults import Place, quoted, refusal
from mss.importers.pypsa.stored import StoredTable, texts
from mss.market.errors import InputError

_EXPORT = "Write it with n.export_to_netcdf(), or name a folder from n.export_to_csv_folder()."


@contextmanager
def open_netcdf(path: Path) -> Iterator["NetCdf"]:
    check_size(path, limits.TABLE_BYTES)
    if path.suffix.lower() in (".csv", ".xlsx", ".h5", ".hdf5", ".zip"):
        raise refusal(path.name, "It is not a folder or a netCDF file", _EXPORT)
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError:
        remedy = "Run: pip install netCDF4 xarray. Or name a folder from n.export_to_csv_folder()."
        raise refusal(path.name, "Reading netCDF needs the netcdf extra", remedy) from None
    with _reading(path.name):
        # An absolute path, because the library would download anything that looks like a URL.
        # No indexes, so that nothing is loaded before the sizes have been checked.
        data = xarray.open_dataset(path.resolve(), engine="netcdf4", create_default_indexes=False)
    with data:
        for axis, length in data.sizes.items():
            if length > limits.RECORD_ROWS:
                problem = f"{quoted(axis)} has more than {limits.RECORD_ROWS:,} entries, the limit"
                raise refusal(path.name, problem, "Split the study into smaller cases.")
        yield NetCdf(path, data)


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged file makes the libraries raise almost any kind.
        reason = quoted(getattr(error, "strerror", None) or error)
        raise refusal(file, f"It cannot be read as netCDF: {reason}", _EXPORT) from None


class NetCdf:
    """Has the attributes and methods of `CsvFolder`."""

    def __init__(self, path: Path, data: Any) -> None:
        self.name, self._file, self._data = path.stem, path.name, data
        self.version = str(data.attrs.get("network_pypsa_version", ""))
        self.periods = self._holds("snapshots_period") or self._holds("investment_periods")
        self.scenarios = self._holds("scenario")

    @property
    def snapshots(self) -> StoredTable | None:
        return self.table("snapshots")

    def curves(self, kind: str, attribute: str) -> Place | None:
        return self._holds(f"{kind}_pw_{attribute}")

    def varying(self, kind: str) -> list[str]:
        return [name for name in self._below(f"{kind}_t_") if not name.endswith("_i")]

    def table(self, kind: str) -> StoredTable | None:
        axis = kind if kind == "snapshots" else f"{kind}_i"
        if axis not in self._data.sizes:
            return None
        columns = [name for name in self._below(f"{kind}_") if not name.startswith(("t_", "pw_"))]
        with _reading(self._file):
            # Early releases keep the snapshots' times in the axis itself.
            labels = self._data.get(f"{kind}_snapshot", self._data[axis])
            names = texts(labels.transpose(axis).values)
            cells = {name: self._data[f"{kind}_{name}"].transpose(axis).values for name in columns}
            table = pd.DataFrame(cells, names).drop(columns=["i", "snapshot"], errors="ignore")

        def place(at: int | None) -> Place:
            return Place(self._file, section=kind if at is None else f"{kind} {quoted(names[at])}")

        return StoredTable(table, place)

    def series(self, kind: str, attribute: str, snapshots: range) -> StoredTable:
        name = f"{kind}_t_{attribute}"
        with _reading(self._file):
            series = self._data[name].transpose("snapshots", f"{name}_i")
            series = series[snapshots.start : snapshots.stop]
            if series.size > limits.SERIES_CELLS:
                problem = f"{quoted(name)} has too many figures"
                raise refusal(self._file, problem, "Import fewer days.")
            table = pd.DataFrame(series.values, snapshots, texts(series[f"{name}_i"].values))

        def place(at: int | None) -> Place:
            when = "" if at is None else f", snapshot {snapshots[at]},"
            return Place(self._file, section=name + when)

        return StoredTable(table, place)

    def _below(self, prefix: str) -> list[str]:
        names = self._data.variables
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    def _holds(self, name: str) -> Place | None:
        is_filled = name in self._data.variables and self._data[name].size
        return Place(self._file, section=name) if is_filled else None
