"""Bring in another tool's files."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mss import formats
from mss.market.case import Case
from mss.market.errors import MssWarning, check_name

_IMPORTERS: dict[str, Callable[..., formats.Imported]] = {
    "matpower": formats.import_matpower,
    "pglib-uc": formats.import_pglib_uc,
    "pypsa": formats.import_pypsa,
    "rts-gmlc": formats.import_rts_gmlc,
    "uc-jl": formats.import_uc_jl,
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
