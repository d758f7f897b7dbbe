"""Read and write cases, and import other people's formats."""

from mss.formats.designs import read_design
from mss.formats.options import with_options
from mss.formats.reader import read_case
from mss.formats.source import bundled_cases

__all__ = ["bundled_cases", "read_case", "read_design", "with_options"]
