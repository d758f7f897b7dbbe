"""Opening a SQLite file wherever it lies: on a share, or where it may only be read."""

import os
from pathlib import Path, PurePath
from urllib.parse import quote

from mss.market.errors import Fault, InputError


def file_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so that of a UNC path or mapped drive stays in the path."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def check_path(path: Path, *, create: bool) -> None:
    try:
        if path.is_file() or (create and path.parent.is_dir() and not path.exists()):
            return
        if path.exists():
            fault = Fault(f"{path} is not a file", "Name a database file, such as mss.db.")
        elif create:
            fault = Fault(f"There is no folder {path.parent}", "Create it, or change --db.")
        else:
            fault = Fault(f"There is no database at {path}", "Run `mss replay`, or change --db.")
    except OSError as error:
        fault = Fault(f"{path} cannot be opened: {error.strerror}")
    raise InputError([fault])


def is_read_only(path: Path) -> bool:
    """A writer needs the folder too, for its log."""
    return path.exists() and not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK))


def read_only_options(path: Path) -> str:
    """URI options that create no log or index file, which would block the owner's later writes.

    With no log, the file holds everything, and is read without a lock. See `stamp`.
    """
    has_log = any(stamp(beside(path, suffix))[0] for suffix in ("-wal", "-journal"))
    return "mode=ro&readonly_shm=1" if has_log else "mode=ro&immutable=1"


def stamp(path: Path) -> tuple[int, int]:
    """Its size and time, which tell a reader without a lock whether its owner has written to it."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def what_blocks(path: Path) -> str:
    """The remedy for a file that cannot be opened or written."""
    log, index = beside(path, "-wal"), beside(path, "-shm")
    if is_read_only(path) and stamp(log)[0] and not index.exists():
        return f"Part of it is still in {log.name}. Copy both to a folder that you may write to."
    if not is_read_only(path) and (locked := list(filter(is_read_only, (log, index)))):
        return f"Make {' and '.join(each.name for each in locked)} writable too."
    return "Check the permissions of the file and its folder."


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
