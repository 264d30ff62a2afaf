"""The options that commands share."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import CallbackParam, Context, Option

from nowcast_platform.core.errors import NowcastError

if TYPE_CHECKING:
    from nowcast_platform.targets.settings import Target
    from nowcast_platform.warehouse.home import Home

DEFAULT_TARGET = "extra_eu_imports"


def _among_those_on(*, several: bool) -> Callable[[Context, CallbackParam, str], str]:
    """Returns a callback that replaces the default target in a home whose settings have switched it off."""

    def chosen(context: Context, parameter: CallbackParam, value: str) -> str:
        source = context.get_parameter_source(parameter.name or "")
        if value != DEFAULT_TARGET or (source and source.name != "DEFAULT"):
            return value
        from nowcast_platform.warehouse.home import Home, locate_home
        from nowcast_platform.warehouse.switched_on import targets_on

        names = targets_on(Home(locate_home(context.params.get("home"))))
        return value if value in names or not names else "all" if several else names[0]

    return chosen


def _every_flow(context: Context, parameter: CallbackParam, value: str) -> str:
    """Returns `all` in place of the default target, in a home whose targets each take a flow of one file."""
    source = context.get_parameter_source(parameter.name or "")
    if source and source.name == "DEFAULT":
        from nowcast_platform.intake.targets import targets_of_flows
        from nowcast_platform.warehouse.home import Home, locate_home

        if targets_of_flows(Home(locate_home(context.params.get("home")))):
            return "all"
    return _among_those_on(several=False)(context, parameter, value)


HomeOption = Annotated[
    Path | None, Option("--home", help="The data home. Default: NOWCAST_HOME, else ./data.", is_eager=True)
]
TargetOption = Annotated[
    str, Option("--target", help="The target's name.", callback=_among_those_on(several=False))
]
TargetsOption = Annotated[
    str, Option("--target", help="The target's name, or all.", callback=_among_those_on(several=True))
]
ImportTargetOption = Annotated[
    str, Option("--target", help="The target's name. After init, the default is all.", callback=_every_flow)
]
MonthOption = Annotated[
    str | None, Option("--month", metavar="YYYY-MM", help="Default: the newest that has a nowcast.")
]
FromOption = Annotated[str, Option("--from", metavar="YYYY-MM", help="The first month.")]
ToOption = Annotated[str, Option("--to", metavar="YYYY-MM", help="The last month.")]
ModeOption = Annotated[
    Literal["auto", "live", "cached"],
    Option("--mode", help="auto fetches the current month; live always fetches; cached never does."),
]
ModelsOption = Annotated[
    str, Option("--models", metavar="A,B", help="The models. default stands for the target's own.")
]
TrialOption = Annotated[bool, Option("--trial", help="Compute and print, but publish nothing.")]
GrowthOption = Annotated[
    bool, Option("--growth", help="Add adjusted values and growth to a file or to piped output.")
]
LossOption = Annotated[
    Literal["median", "mean", "msre", "smape"] | None,
    Option("--loss", help="Picks the ensemble's point. Default: median, or smape for products."),
]
IssueOption = Annotated[
    int | None, Option("--issue", help="An earlier issue of the month. Default: the newest.")
]
OutOption = Annotated[Path | None, Option("--out", help="The file to write. Default: standard output.")]

EncodingOption = Annotated[str | None, Option("--encoding", help="The file's code page, such as cp1250.")]
DecimalOption = Annotated[
    str | None, Option("--decimal", help="point or comma, where the file leaves it open.")
]
DateOrderOption = Annotated[
    str | None, Option("--date-order", help="dmy, mdy or ymd, where the file leaves it open.")
]
SheetOption = Annotated[str | None, Option("--sheet", help="The sheet to read, in a workbook with several.")]


def open_home(given: Path | None) -> "Home":
    from nowcast_platform.warehouse.home import Home, locate_home
    from nowcast_platform.warehouse.views import ensure_views

    home = Home.open(locate_home(given))
    ensure_views(home)
    return home


def tell_the_ui(home: "Home", target: "Target") -> None:
    """Has Dagster mark what new data have put out of date, if it has ever run in this home."""
    if (home.path / "dagster").exists():
        from nowcast_platform.orchestration.launch import mark_new_data

        mark_new_data(home, target)


def with_flags(message: str) -> str:
    """Returns the message with the flags that stand for the settings of a run, which it names."""
    return re.sub(r"`mode: (\w+)`", r"--mode \1", message).replace("`trial: true`", "--trial")


def month_range(first: str, last: str) -> range:
    from nowcast_platform.core.months import parse_month

    if months := range(parse_month(first), parse_month(last) + 1):
        return months
    raise NowcastError(f"--from {first} is after --to {last}.")


def names_in(listing: str) -> list[str]:
    return [name.strip() for name in listing.split(",") if name.strip()]
