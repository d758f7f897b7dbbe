"""Read and write cases, and import other people's formats."""

from mss.formats.cases.designs import read_design
from mss.formats.cases.from_frames import make_case
from mss.formats.cases.options import with_options
from mss.formats.cases.reader import read_case, read_with
from mss.formats.cells.source import bundled_cases
from mss.formats.importers.imported import Imported
from mss.formats.importers.matpower import import_matpower
from mss.formats.importers.pglib_uc import import_pglib_uc
from mss.formats.importers.pypsa import import_pypsa
from mss.formats.importers.rts_gmlc import import_rts_gmlc
from mss.formats.importers.uc_jl import import_uc_jl
from mss.formats.writing.starter import init_case
from mss.formats.writing.writer import write_case

__all__ = [
    "Imported",
    "bundled_cases",
    "import_matpower",
    "import_pglib_uc",
    "import_pypsa",
    "import_rts_gmlc",
    "import_uc_jl",
    "init_case",
    "make_case",
    "read_case",
    "read_design",
    "read_with",
    "with_options",
    "write_case",
]
