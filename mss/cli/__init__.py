"""The `mss` command: parse arguments, print, show progress."""

import os
import sys
import threading
import warnings

# Importing each module adds its commands. They import the engine only when they run, so that
# `mss --help` is quick.
from mss.cli import cases, housekeeping, queries, replaying, reporting, studies  # noqa: F401
from mss.cli.app import Interrupted, app
from mss.cli.start_up import tune_memory
from mss.cli.terminal import escape_what_cannot_be_shown, notice, show_warning
from mss.market.errors import MssError

_INTERRUPTED = 130
_EXIT_WITHIN_S = 1


def main() -> None:
    warnings.showwarning = show_warning
    escape_what_cannot_be_shown()
    tune_memory()
    try:
        app(prog_name="mss")
    except MssError as error:
        notice(f"Error: {error}", style="red")
        sys.exit(error.exit_status)
    except (OSError, MemoryError) as error:
        notice(f"Error: {str(error) or 'out of memory'}. Nothing stored is lost.", style="red")
        sys.exit(1)
    except Interrupted:
        notice("Interrupted. What was stored is kept; repeat the same command to resume.")
        sys.stderr.flush()
        # A solver may be in a step that cannot be cancelled, and would hold up a normal exit.
        forced = threading.Timer(_EXIT_WITHIN_S, os._exit, [_INTERRUPTED])
        forced.daemon = True
        forced.start()
        sys.exit(_INTERRUPTED)
