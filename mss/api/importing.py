"""Bring in another tool's files."""

import warnings
from pathlib import Path
from typing import Any

from mss.importers import IMPORTERS
from mss.market.case import Case
from mss.market.errors import MssWarning, check_name


def import_case(
    form: str, source: str | Path, out: str | Path | None = None, **options: Any
) -> Case:
    """Convert as `mss import` does, with its options. Only with `out` is the case written.

    What was assumed or left out comes as one `MssWarning`.
    """
    check_name("format", form, IMPORTERS, "mss import")
    imported = IMPORTERS[form](source, **options)
    if out is not None:
        imported.write(out)
    notes = "".join(f"\n- {note}" for note in imported.notes)
    warnings.warn(f"Assumed or left out in importing {source}:{notes}", MssWarning, stacklevel=2)
    return imported.case
