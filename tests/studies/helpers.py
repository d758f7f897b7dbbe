"""What the studies' tests share."""

import os
import warnings

import mss

SYSTEMS = ("two", "multi")


def study_file(folder, text, name="study"):
    path = folder / f"{name}.toml"
    path.write_text(text, encoding="utf-8")
    return path


def figures(table, column, system):
    """By agent and correction time."""
    rows = table[table.system == system]
    return dict(zip(zip(rows.agent, rows.corrected_at, strict=True), rows[column], strict=True))


def die(_db):
    """Work that takes its worker with it."""
    os._exit(9)


def warn(_db):
    warnings.warn("Mind the gap.", mss.MssWarning, stacklevel=1)
