"""Import a MATPOWER case file, which is parsed and never run."""

from mss.formats.importers.matpower.importer import import_matpower

__all__ = ["import_matpower"]
