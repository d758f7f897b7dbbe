"""The application that commands attach to, and the arguments that they share."""

from enum import StrEnum
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mss.plugins.calling import load_file


class Interrupted(Exception):
    """Ctrl-C, under a name that the argument parser lets through."""


_FIRST = ("replay", "charges", "explain", "incentives", "report", "init", "check", "import")


class _Commands(TyperGroup):
    def __init__(self, **attributes: Any) -> None:
        """Every command takes `--plugin`, as `mss` itself does."""
        super().__init__(**attributes)
        plugin = next(each for each in self.params if "--plugin" in each.opts)
        plugin.expose_value = False
        for command in self.commands.values():
            command.params.append(plugin)

    def list_commands(self, ctx: Any) -> list[str]:
        """Those that a newcomer needs come first."""
        return [*_FIRST, *sorted(self.commands.keys() - _FIRST)]

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            raise Interrupted from None


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(version("mss-market"))
        raise typer.Exit


def _load_plugins(files: list[str] | None) -> None:
    for file in files or []:
        load_file(file)


_PLUGIN = typer.Option(
    "--plugin", callback=_load_plugins, metavar="FILE.py", help="Run a file that defines rules."
)


@app.callback()
def _mss(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
    _plugins: Annotated[list[str] | None, _PLUGIN] = None,
) -> None:
    """Replay an electricity market's runs, and settle them both ways. Start with `mss replay`."""


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def text_option(help_text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=help_text, metavar=metavar, show_default=False)


CaseArgument = Annotated[
    str, typer.Argument(metavar="[CASE]", help="A folder, a workbook or a bundled case's name.")
]
ReplayArgument = Annotated[
    str | None, typer.Argument(metavar="[REPLAY]", help="A replay's name; by default the latest.")
]
DbOption = Annotated[
    str | None,
    text_option("A SQLite path or a PostgreSQL address; else MSS_DB, else ./mss.db.", "--db"),
]
FormatOption = Annotated[
    Format, typer.Option("--format", help="csv and json print only data on standard output.")
]
NameOption = Annotated[str | None, text_option("What to store it as.", "--name")]
OverwriteOption = Annotated[
    bool, typer.Option("--replace", help="Overwrite what is stored with other inputs.")
]
ReplaceOption = Annotated[bool, typer.Option("--replace", help="Overwrite what has that name.")]
WorkersOption = Annotated[
    int | None, text_option("Local processes; by default one for each core.", "--workers")
]
SchedulerOption = Annotated[
    str | None, text_option("A Dask scheduler; needs PostgreSQL.", "--scheduler", metavar="ADDRESS")
]
OneSystemOption = Annotated[
    str | None, text_option("two, multi or a further one; by default all.", "--system")
]
OwnerOption = Annotated[
    str | None, text_option("A company: all of its agents together.", "--owner", metavar="NAME")
]
DayOption = Annotated[str | None, text_option("One trading day.", "--day", metavar="YYYY-MM-DD")]
