"""A folder in which to finish files before they move into place."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def scratch_folder(home: Path) -> Iterator[Path]:
    """A new folder in `home`, with the rights of any other there. It is removed afterwards.

    tempfile's folders are their owner's alone. On Windows, files inherit that and keep it when
    they move, so that nobody else on a shared drive could open them.
    """
    folder = home / f".writing-{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
