"""What users may rely on. A release may add to public_surface.txt, and never take from it."""

import inspect
import re
from collections import defaultdict
from pathlib import Path
from typing import get_type_hints

import duckdb
import pytest
import typer

import nowcast_platform
from nowcast_platform.cli.main import app
from nowcast_platform.models.registry import MODELS
from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.orchestration.settings import RunSettings
from nowcast_platform.targets.indicators import Indicator, Soundness, Source
from nowcast_platform.targets.settings import (
    CalendarSettings,
    CountryNowcast,
    FileSettings,
    Regressor,
    Target,
)
from nowcast_platform.targets.signals import SignalSettings
from nowcast_platform_tests.small_home import small_home

pytestmark = pytest.mark.views

PINNED = Path(__file__).with_name("public_surface.txt")


def spelt(command, parameter):
    choices = re.findall(r"'(\w+)'(?=[],])", str(get_type_hints(command.callback)[parameter.name]))
    return parameter.opts[0] + (f"={'|'.join(choices)}" if choices else "")


def surface(path):
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}: {' '.join(spelt(command, p) for p in command.params)}"
    yield f"python: {' '.join(nowcast_platform.__all__)}"
    parameters = inspect.signature(nowcast_platform.forecast).parameters.values()
    yield f"python forecast: {' '.join(str(p.replace(annotation=p.empty)) for p in parameters)}"
    yield f"models: {' '.join(MODELS)}"
    for settings in (
        Target,
        Regressor,
        Indicator,
        Source,
        Soundness,
        SignalSettings,
        CountryNowcast,
        FileSettings,
        CalendarSettings,
        RunSettings,
    ):
        yield f"settings of {settings.__name__}: {' '.join(settings.model_fields)}"

    home, _ = small_home(path, "2025-03")
    (path / "targets/small.toml").unlink()
    repository = definitions_of(home).get_repository_def()
    for job in sorted(repository.get_all_jobs(), key=lambda job: job.name):
        keys = sorted(key.to_user_string() for key in job.asset_layer.executable_asset_keys)
        if not job.name.startswith("_"):
            yield f"job {job.name}: {'' if job.name == 'nowcast_all' else ' '.join(keys)}".strip()
    yield f"triggers: {' '.join(d.name for d in [*repository.schedule_defs, *repository.sensor_defs])}"

    with duckdb.connect(path / "nowcast.duckdb", read_only=True) as connection:
        typed = "list(column_name || ':' || data_type ORDER BY column_index)"
        views = f"SELECT table_name, {typed} FROM duckdb_columns()"
        columns = dict(connection.sql(f"{views} WHERE NOT internal GROUP BY ALL ORDER BY ALL").fetchall())
    for view, listed in columns.items():
        twin = view.removeprefix("all_")
        yield f"view {view}: {f'as {twin}' if twin != view and listed == columns[twin] else ' '.join(listed)}"


def parsed(line):
    heading, _, words = line.partition(":")
    return heading, words.split()


def test_the_public_surface_is_as_pinned(tmp_path):
    """What a heading gains goes on a further line with that heading, so that no line ever changes."""
    offered, pinned = dict(map(parsed, surface(tmp_path))), defaultdict(set)
    for heading, words in map(parsed, PINNED.read_text().splitlines()):
        assert [word for word in offered[heading] if word in words] == words, heading
        pinned[heading].update(words)
    assert {heading: set(words) for heading, words in offered.items()} == pinned
