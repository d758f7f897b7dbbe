"""Import an instance of UnitCommitment.jl."""

from mss.importers.uc_jl.importer import import_uc_jl

__all__ = ["import_uc_jl"]
