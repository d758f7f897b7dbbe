"""A small case for users to begin their own from."""

from dataclasses import replace
from pathlib import Path

from mss.formats.cases.reader import read_case
from mss.formats.writing.writer import is_workbook, staging, write_case
from mss.market.bundled import DATA

_STARTER = DATA / "starter"


def init_case(target: str | Path) -> None:
    """Write the starter case as a folder, or as a workbook if `target` ends in .xlsx."""
    target = Path(target)
    if is_workbook(target):
        write_case(replace(read_case(_STARTER), name=target.stem), target)
        return
    with staging(target) as folder:
        for path in _STARTER.iterdir():
            (folder / path.name).write_bytes(path.read_bytes())
