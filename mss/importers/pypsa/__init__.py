"""Import a PyPSA network, from its CSV folder or its netCDF file, without PyPSA."""

from datetime import date
from pathlib import Path

from mss.importers.draft import Imported


def import_pypsa(
    source: str | Path, start: date | str | None = None, days: int | None = None
) -> Imported:
    """Read `days` (all, up to 7) from `start` (the first midnight) of a folder or a .nc file."""
    # Here, so that no other command waits for pandas to load.
    from mss.importers.pypsa.importer import read_network

    return read_network(Path(source), start, days)
