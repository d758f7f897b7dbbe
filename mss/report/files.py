"""Write files so that a failure leaves nothing half written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mss.formats.writing.scratch import scratch_folder
from mss.market.errors import Fault, InputError, MssError


@contextmanager
def staged(target: Path, *, folder: bool = False) -> Iterator[Path]:
    """A path to write in place of `target`, which is untouched until the block ends well."""
    if target.exists() and not (target.is_dir() if folder else target.is_file()):
        problem = f"It is not a {'folder' if folder else 'file'}"
        raise InputError([Fault(problem, "Choose another name.", str(target))])
    place = target.resolve()
    home = place if place.is_dir() else place.parent
    if not home.is_dir():
        raise InputError([Fault("Its folder does not exist", "Create it first.", str(target))])
    try:
        with scratch_folder(home) as scratch:
            draft = scratch / f"draft{place.suffix}"
            if folder:
                draft.mkdir()
            yield draft
            if place.is_dir():
                for path in list(draft.iterdir()):
                    path.replace(place / path.name)
            else:
                draft.replace(place)
    except OSError as error:
        raise MssError(f"{target} could not be written: {error.strerror or error}.") from None
