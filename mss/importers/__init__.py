"""Other tools' formats, one importer each. All fill in a `Draft`, which becomes the case."""

from collections.abc import Callable

from mss.importers.draft import Imported
from mss.importers.matpower.importer import import_matpower
from mss.importers.pglib_uc import import_pglib_uc
from mss.importers.pypsa import import_pypsa
from mss.importers.rts_gmlc.importer import import_rts_gmlc
from mss.importers.uc_jl.importer import import_uc_jl

IMPORTERS: dict[str, Callable[..., Imported]] = {
    "matpower": import_matpower,
    "pglib-uc": import_pglib_uc,
    "pypsa": import_pypsa,
    "rts-gmlc": import_rts_gmlc,
    "uc-jl": import_uc_jl,
}

__all__ = [
    "IMPORTERS",
    "Imported",
    "import_matpower",
    "import_pglib_uc",
    "import_pypsa",
    "import_rts_gmlc",
    "import_uc_jl",
]
