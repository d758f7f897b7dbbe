"""Read and write cases."""

from mss.formats.cases.designs import read_design
from mss.formats.cases.from_frames import make_case
from mss.formats.cases.options import with_options
from mss.formats.cases.reader import read_case, read_with
from mss.formats.cells.source import bundled_cases
from mss.formats.writing.starter import init_case
from mss.formats.writing.writer import write_case

__all__ = [
    "bundled_cases",
    "init_case",
    "make_case",
    "read_case",
    "read_design",
    "read_with",
    "with_options",
    "write_case",
]
