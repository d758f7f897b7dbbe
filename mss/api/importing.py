"""Bring in another tool's files."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mss import importers
from mss.market.case import Case
from mss.market.errors import MssWarning, check_name

_IMPORTERS: dict[str, Callable[..., importers.Imported]] = {
    "matpower": importers.import_matpower,
    "pglib-uc": importers.import_pglib_uc,
    "pypsa": importers.import_pypsa,
    "rts-gmlc": importers.import_rts_gmlc,
    "uc-jl": importers.import_uc_jl,
}


def import_case(
    form: str, source: str | Path, out: str | Path | None = None, **options: Any
) -> Case:
    """Convert as `mss import` does, with its options. Only with `out` is the case written.

    What was assumed or left out comes as one `MssWarning`.
    """
    check_name("format", form, _IMPORTERS, "mss import")
    imported = _IMPORTERS[form](source, **options)
    if out is not None:
        imported.write(out)
    notes = "".join(f"\n- {note}" for note in imported.notes)
    warnings.warn(f"Assumed or left out in importing {source}:{notes}", MssWarning, stacklevel=2)
    return imported.case
