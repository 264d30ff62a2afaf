"""The `nowcast` command. Each command imports what it needs, so that `--help` answers at once."""

import atexit
import gc
import logging
import os
import sys
from typing import Annotated

import typer

from nowcast_platform import __version__
from nowcast_platform.cli import evaluating, files, reviewing, running, scenarios
from nowcast_platform.cli.options import HomeOption, with_flags
from nowcast_platform.core.errors import NowcastError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

app.command()(running.demo)
app.command()(files.init)
app.command("import")(files.import_files)
app.command()(running.run)
app.command()(running.backfill)
app.command()(reviewing.issues)
app.command()(reviewing.approve)
app.command()(reviewing.withdraw)
app.command()(files.export)
app.command()(files.report)
app.command()(files.site)
app.command()(scenarios.scenario)
app.command()(evaluating.backtest)
app.command()(evaluating.select_lags)
app.command()(files.forecast)
app.command()(running.doctor)
app.command()(running.ui)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _before_any_command(
    home: HomeOption = None,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Monthly nowcasts of international trade. Start with `nowcast demo`."""
    if home:
        os.environ["NOWCAST_HOME"] = str(home)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on the cores that ours need
    log = logging.getLogger("nowcast_platform")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    # Dagster's imports make a great many lasting objects, which the collector would walk again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="nowcast")
    except (NowcastError, OSError) as error:
        print(f"Error: {with_flags(str(error))}", file=sys.stderr)
        sys.exit(2)
