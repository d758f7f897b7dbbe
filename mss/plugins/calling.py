"""Run users' code, and report whatever goes wrong in it as theirs to mend."""

import runpy
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from mss.market.errors import Fault, InputError, RuleError, SolveError


@dataclass(frozen=True)
class Call:
    """One call of a rule."""

    rule: str
    occasion: str
    """The run or the settlement, as a sentence names it."""

    def result_of(self, function: Callable[..., Any], argument: object) -> object:
        try:
            with redirect_stdout(sys.stderr):  # Standard output may be a command's data.
                return function(argument)
        except SolveError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            raise self._error(f"raised {_described(error, frames)}", "") from error

    def refuse(self, problem: str, remedy: str) -> NoReturn:
        raise self._error(problem, remedy)

    def _error(self, problem: str, remedy: str) -> RuleError:
        return RuleError([Fault(f"In {self.occasion}, the {self.rule} {problem}", remedy)])


def load_file(file: str | Path) -> None:
    """Run a plugin. Like a script, it may import the modules beside it."""
    if not (path := Path(file).resolve()).is_file():
        raise InputError(
            [Fault("There is no such file", "Give --plugin a Python file.", str(file))]
        )
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        # Not an import, which could take stale bytecode for a file that was just edited.
        with redirect_stdout(sys.stderr):
            runpy.run_path(str(path), run_name=str(path))
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError):
            raise
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        problem = f"The plugin {file} raised {_described(error, frames)}"
        raise InputError([Fault(problem)]) from error


def of_one_plugin(*functions: object) -> bool:
    """Whether one run of a file by `load_file` defined them all."""
    scope, *others = (getattr(function, "__globals__", {}) for function in functions)
    is_plugin = "__file__" in scope and scope["__file__"] == scope.get("__name__")
    return is_plugin and all(other is scope for other in others)


def _described(error: BaseException, frames: list[traceback.FrameSummary]) -> str:
    """With its last line in the file of the first frame, and not a line deep within pandas."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ").removesuffix(".")
    if not frames:
        return text
    last = next(frame for frame in reversed(frames) if frame.filename == frames[0].filename)
    # Code that was sent to a worker has no file.
    place = last.name if last.filename.startswith("<") else Path(last.filename).name
    return f"{text} ({place}, line {last.lineno})"
