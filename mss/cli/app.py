"""The application that commands attach to, and the arguments that they share."""

from enum import StrEnum
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mss.market.errors import InputError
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
DesignOption = Annotated[str | None, text_option("A preset's name or a TOML file.", "--design")]
PRICING_HELP = "lmp, aic, aic-all, elmp, chp, an ontario-* rule, or a plugin's."
PricingOption = Annotated[str | None, text_option(PRICING_HELP, "--pricing")]
SolverOption = Annotated[str | None, text_option("highs or gurobi.", "--solver")]
GapOption = Annotated[float | None, text_option("Relative gap; 0.01 is 1%.", "--gap")]
TimeLimitOption = Annotated[float | None, text_option("Seconds for each run.", "--time-limit")]
ThreadsOption = Annotated[int | None, text_option("Solver threads.", "--threads")]
DaysOption = Annotated[int | None, text_option("How many trading days.", "--days")]
BlockDaysOption = Annotated[
    int | None, text_option("Cut the span into blocks of this length.", "--block-days")
]
WarmUpOption = Annotated[
    int | None, text_option("Uncounted days before each block; 1 by default.", "--warm-up-days")
]
WorkersOption = Annotated[
    int | None, text_option("Local processes; by default one for each core.", "--workers")
]
SchedulerOption = Annotated[
    str | None, text_option("A Dask scheduler; needs PostgreSQL.", "--scheduler", metavar="ADDRESS")
]
NoticeRuleOption = Annotated[str | None, text_option("starts or status.", "--notice-rule")]
CostBasisOption = Annotated[str | None, text_option("delivered or incremental.", "--cost-basis")]
AllocationOption = Annotated[
    str | None, text_option("deviations, two-tier, load, or a plugin's.", "--uplift-allocation")
]
SystemsOption = Annotated[
    list[str] | None,
    text_option(
        "A further settlement system, and the processes that it settles. Real time always settles.",
        "--system",
        metavar="NAME=PROCESS,...",
    ),
]
OneSystemOption = Annotated[
    str | None, text_option("two, multi or a further one; by default all.", "--system")
]
SetOption = Annotated[
    list[str] | None,
    text_option("Any other setting of case.toml's [market].", "--set", metavar="NAME=VALUE"),
]


def systems(definitions: list[str] | None) -> dict[str, list[str]] | None:
    found = {}
    for definition in definitions or []:
        name, equals, settles = definition.partition("=")
        if not equals:
            raise InputError(
                f"--system {definition} names no processes. Write it as NAME=PROCESS,PROCESS, or "
                "as NAME= to settle in real time only"
            )
        if name.strip() in found:
            raise InputError(f"--system {name.strip()} is given twice. Rename or remove one")
        found[name.strip()] = [part.strip() for part in settles.split(",") if part.strip()]
    return found or None


def settings(pairs: list[str] | None, **flags: object) -> dict[str, Any]:
    """Options for a case, from `--set` and from the flags that were given."""
    options: dict[str, Any] = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set {pair} has no value. Write it as NAME=VALUE")
        name = name.strip().replace("-", "_")
        if name in ("db", "name", "replace", "progress", "case", "replay"):
            raise InputError(f"--set changes market settings, and {name} is not one")
        options[name] = value.strip()
    return options | {name: value for name, value in flags.items() if value is not None}
