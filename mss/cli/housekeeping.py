"""`mss delete`, `rename` and `db upgrade`."""

import sys
from contextlib import suppress
from typing import Annotated

import typer

import mss
from mss.cli import app as arg
from mss.cli.app import app
from mss.cli.terminal import notice, progress, say, show
from mss.market.errors import Fault, InputError


@app.command()
def delete(
    replays: Annotated[
        list[str], typer.Argument(metavar="REPLAY...", help="Names of replays or studies.")
    ],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    db: arg.DbOption = None,
) -> None:
    """Delete replays with their variants, or studies with their members."""
    from mss.api.housekeeping import listing
    from mss.store import Database

    with Database(db, create=False) as database:
        going = database.to_delete(replays)
        say(f"To delete from {database.label}:")
        show(listing(going))
        if not (yes or _agreed()):
            notice("Nothing was deleted.")
            raise typer.Exit(1)
        database.delete(replays, agreed=going)
    say("Deleted.")


@app.command()
def rename(
    old: Annotated[str, typer.Argument(metavar="OLD", help="A replay's or a study's name.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Its new name.")],
    db: arg.DbOption = None,
) -> None:
    """Rename a replay with its variants, or a study with its members."""
    mss.rename(old, new, db=db)
    say(f"Renamed {old} to {new}. To resume it or add to it, give the new name as --name.")


database = typer.Typer(no_args_is_help=True, help="Maintain a database.", rich_markup_mode=None)
app.add_typer(database, name="db")


@database.command()
def upgrade(db: arg.DbOption = None) -> None:
    """Create the tables, or bring those of an older release up to this one."""
    from mss.store import Database

    with Database(db) as opened:
        with progress() as advance:
            opened.upgrade(advance)
        say(f"{opened.label} is up to date.")


def _agreed() -> bool:
    sys.stdout.flush()
    print("Delete this for good? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = ""
    with suppress(OSError, ValueError):
        answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        notice("")
        problem = "There was no answer, so nothing was deleted"
        raise InputError([Fault(problem, "Add --yes to delete without being asked.")])
    return answer.strip().lower() in ("y", "yes")
