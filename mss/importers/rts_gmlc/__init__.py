"""Import the RTS-GMLC test system, or a system in Prescient's variant of its format."""

from mss.importers.rts_gmlc.importer import import_rts_gmlc

__all__ = ["import_rts_gmlc"]
