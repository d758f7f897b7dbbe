"""Import a PyPSA network, from its CSV folder or its netCDF file, without PyPSA."""

from mss.formats.importers.pypsa.importer import import_pypsa

__all__ = ["import_pypsa"]
