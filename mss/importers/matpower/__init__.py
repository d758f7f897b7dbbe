"""Import a MATPOWER case file, which is parsed and never run."""

from mss.importers.matpower.importer import import_matpower

__all__ = ["import_matpower"]
