"""Other tools' formats, one importer each. All fill in a `Draft`, which becomes the case."""

from mss.importers.draft import Imported
from mss.importers.matpower import import_matpower
from mss.importers.pglib_uc import import_pglib_uc
from mss.importers.pypsa import import_pypsa
from mss.importers.rts_gmlc import import_rts_gmlc
from mss.importers.uc_jl import import_uc_jl

__all__ = [
    "Imported",
    "import_matpower",
    "import_pglib_uc",
    "import_pypsa",
    "import_rts_gmlc",
    "import_uc_jl",
]
