"""The commands for whoever keeps the platform running."""

from typing import Annotated

import typer

from nowcast_platform.cli.options import HomeOption, open_home


def doctor(home: HomeOption = None) -> None:
    """Check the home's files and each service. Exits with 1 if anything fails."""
    from nowcast_platform.intake.doctor import examine
    from nowcast_platform.warehouse.store import utc_now

    failed = False
    for subject, state, text in examine(open_home(home), utc_now().date()):
        print(f"{state:<8} {subject}: {text}", flush=True)
        failed |= state == "failed"
    raise typer.Exit(int(failed))


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    home: HomeOption = None,
) -> None:
    """Serve Dagster's UI, and run the schedule and the sensors."""
    from nowcast_platform.orchestration.launch import serve

    serve(open_home(home), port)
