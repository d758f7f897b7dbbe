"""Read a JSON file, plain or gzipped, and check its parts against a format's models."""

import gzip
import json
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from mss.formats import limits
from mss.formats.cells.files import read_bytes, read_text
from mss.formats.faults import BadValueError, Place, refusal
from mss.importers.draft import Draft

M = TypeVar("M", bound=BaseModel)

_AS_PUBLISHED = "Name one instance's .json or .json.gz file, as published."
_MOST_EXPANSION = 50
"""Unpacked over packed size. Published instances that are large reach about 7."""
_HARMLESS_BYTES = 10 * 10**6


def read_json(path: Path) -> Any:
    """A key that is given twice is refused, since the second would replace the first unseen."""
    twins: list[tuple[dict[str, Any], str]] = []

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            twins[:] = [(found, Counter(key for key, _ in pairs).most_common(1)[0][0])]
        return found

    text = _text(path).rstrip()
    try:
        decoder = json.JSONDecoder(object_pairs_hook=members)
        document, end = decoder.raw_decode(text, len(text) - len(text.lstrip()))
        # A published file ends in a spare brace. Anything more may be a section that was cut off.
        if text[end:].strip() not in ("", "}"):
            raise json.JSONDecodeError("More follows the closing brace", text, end)
    except RecursionError:
        raise refusal(path.name, "It is nested too deeply", _AS_PUBLISHED) from None
    except ValueError as error:
        raise refusal(path.name, f"It is not valid JSON: {error}", _AS_PUBLISHED) from None
    for holder, key in twins:
        problem = f"{_shown([*_keys_to(holder, document), key])} appears twice"
        raise refusal(path.name, problem, "Rename or remove one.")
    return document


def _text(path: Path) -> str:
    if not (data := read_bytes(path, limits.DOCUMENT_BYTES)).startswith(b"\x1f\x8b"):
        return read_text(path)
    most = min(max(_MOST_EXPANSION * len(data), _HARMLESS_BYTES), limits.DOCUMENT_BYTES)
    try:
        with gzip.open(path) as packed:
            if len(unpacked := packed.read(most + 1)) <= most:
                return unpacked.decode("utf-8-sig")
    except (EOFError, zlib.error, OSError, UnicodeError):
        problem = "It is damaged, or holds no text in UTF-8"
        raise refusal(path.name, problem, "Download it again, or unpack it.") from None
    problem = f"It unpacks to more than {most:,} bytes, the limit for a file of its size"
    raise refusal(path.name, problem, "If it is an instance, unpack it first.")


def _keys_to(wanted: object, document: Any) -> tuple[str | int, ...]:
    pending: list[tuple[tuple[str | int, ...], Any]] = [((), document)]
    while pending:
        keys, node = pending.pop()
        if node is wanted:
            return keys
        children = node.items() if isinstance(node, dict) else enumerate(node)
        pending += (((*keys, k), child) for k, child in children if isinstance(child, dict | list))
    return ()


def _shown(keys: Sequence[str | int]) -> str:
    return repr("/".join(str(key)[:60] for key in keys[:6]))


def validated(
    draft: Draft, model: type[M], value: Any, kind: str, at: Sequence[str] = (), context: Any = None
) -> M | None:
    """`value` as a `model`, or None if it has faults. `at` has the keys that lead to it."""
    try:
        return model.model_validate(value, context=context)
    except ValidationError as error:
        details = error.errors(include_url=False, include_input=False)
    for detail in details:
        keys, cause = [*at, *detail["loc"]], detail.get("ctx", {}).get("error")
        subject = _shown(keys) if keys else "It"
        problem, remedy = f"{subject} is not as in {kind}", f"{detail['msg']}."
        if detail["type"] == "extra_forbidden":
            known = [field.alias or name for name, field in model.model_fields.items()]
            place = Place(draft.file, section=_shown(at) if at else None)
            draft.faults.unknown(place, None, "key" if at else "section", str(keys[-1]), known)
            continue
        if isinstance(cause, BadValueError):
            problem, remedy = f"{subject} {cause.problem}", cause.remedy
        elif detail["type"] == "missing":
            problem, remedy = f"{subject} is missing", f"Add it: {kind} requires it."
        elif detail["type"] in ("model_type", "dict_type"):
            remedy = "Write an object, in braces." if keys else _AS_PUBLISHED
        draft.faults.add(Place(draft.file), None, problem, remedy)
    return None
