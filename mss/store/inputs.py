"""A case as bytes, and whether two cases are the same inputs.

The bytes are a zip archive of `case.json` and the series' arrays in NumPy's format. A case may
borrow from another, its lender: its archive then leaves out the arrays that are the same in both.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from mss.market.case import Case
from mss.market.errors import Fault, StoreError
from mss.market.series import Series

_FORMAT = 8
"""A change to it needs a migration that rewrites the stored cases."""
_SERIES = ("forecasts", "actuals")
_BY_PROCESS = ("prices", "awards")
_ARRAYS = {"issued_at": "<i8", "start": "<i8", "minutes": "<i8", "mw": "<f8"}


def pack(case: Case, lender: Case | None = None) -> bytes:
    """Defaults are written out, so that a stored case outlives a change in them."""
    series, lent = _series(case), _files(lender) if lender else {}
    document = {
        "format": _FORMAT,
        "fields": _dump(case),
        "series": {name: item.columns for name, item in series.items()},
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("case.json", "w") as member:
            member.write(json.dumps(document).encode())
        for file, array in _files(case).items():
            if file not in lent or not np.array_equal(array, lent[file], equal_nan=True):
                with archive.open(file, "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(packed: bytes, warnings: tuple[Fault, ...] = (), lent: bytes | None = None) -> Case:
    """`lent` is its lender, packed."""
    try:
        with (
            zipfile.ZipFile(io.BytesIO(packed)) as archive,
            zipfile.ZipFile(io.BytesIO(lent or packed)) as lender,
        ):
            holders = {file: each for each in (lender, archive) for file in each.namelist()}
            document = json.loads(archive.read("case.json"))
            if document["format"] > _FORMAT:
                raise StoreError("This replay was stored by a newer release of mss. Upgrade mss.")
            values = {
                name: _adapters()[name].validate_python(value)
                for name, value in document["fields"].items()
            }
            for name, columns in document["series"].items():
                files = {part: f"{name}/{part}.npy" for part in _ARRAYS}
                arrays = {
                    part: np.load(holders[file].open(file), allow_pickle=False)
                    for part, file in files.items()
                }
                table, _, process = name.partition(" of ")
                series = Series(tuple(columns), **arrays)
                values[table] = values.get(table, {}) | {process: series} if process else series
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError):
        raise StoreError(
            "This replay's inputs cannot be read: they are damaged, or from a newer release of mss."
        ) from None
    return Case(**values, warnings=warnings)


def fingerprint(case: Case) -> str:
    """A digest of every field, those at their defaults too, since a release can change one."""
    # Read back as floats, so that 168 and 168.0 are the same input.
    document = json.loads(json.dumps(_dump(case) | _digests(case)), parse_int=float)
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def differences(stored: Case, given: Case) -> list[str]:
    """What differs, in a few words each."""
    old, new = (_dump(case) | _digests(case) for case in (stored, given))
    redrawn = old.pop("drawn_outages") != new.pop("drawn_outages")
    # The draws follow from the other inputs, so name them only if nothing else explains them.
    return list(_changes("", old, new)) or ["the drawn outages"] * redrawn


def _changes(path: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if path.partition(" of ")[0] in (*_SERIES, *_BY_PROCESS):
        yield f"the {path}"
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(f"{path}.{key}".lstrip("."), old.get(key), new.get(key))
    elif (names := _names(old)) and names == _names(new):
        for name, before, after in zip(names, old, new, strict=True):
            yield from _changes(f"{path}.{name}", before, after)
    elif isinstance(old, list | dict) or isinstance(new, list | dict):
        yield f"the {path}"
    else:
        before, after = ("blank" if value is None else value for value in (old, new))
        yield f"{path} (was {before}, now {after})"


def _names(records: Any) -> list[str]:
    if not isinstance(records, list):
        return []
    return [record["name"] for record in records if isinstance(record, dict) and "name" in record]


@cache
def _adapters() -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(Case)
    return {
        item.name: TypeAdapter(hints[item.name])
        for item in fields(Case)
        if item.name not in (*_SERIES, *_BY_PROCESS, "warnings")
    }


def _dump(case: Case) -> dict[str, Any]:
    return {
        name: adapter.dump_python(getattr(case, name), mode="json", warnings=False)
        for name, adapter in _adapters().items()
    }


def _series(case: Case) -> dict[str, Series]:
    """By names such as "actuals" and "prices of day-ahead"."""
    found = {name: series for name in _SERIES if (series := getattr(case, name)) is not None}
    for table in _BY_PROCESS:
        found |= {f"{table} of {name}": each for name, each in getattr(case, table).items()}
    return found


def _arrays(series: Series) -> Iterator[tuple[str, NDArray[Any]]]:
    for part, dtype in _ARRAYS.items():
        yield part, np.ascontiguousarray(getattr(series, part), dtype=dtype)


def _files(case: Case) -> dict[str, NDArray[Any]]:
    series = _series(case).items()
    return {f"{name}/{part}.npy": array for name, each in series for part, array in _arrays(each)}


def _digests(case: Case) -> dict[str, str]:
    digests = {}
    for name, series in _series(case).items():
        digest = hashlib.sha256(json.dumps(series.columns).encode())
        for _, array in _arrays(series):
            # Equal figures can differ in their bits: NaN and zero each have a sign.
            digest.update(np.nan_to_num(array + 0, copy=False, nan=np.inf))
        digests[name] = digest.hexdigest()
    return digests
