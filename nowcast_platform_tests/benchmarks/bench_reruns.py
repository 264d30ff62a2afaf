"""A home after 25 and after 250 daily reruns, each caused by one changed exchange rate. Simulated data."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.orchestration.launch import materialise
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.benchmarks.commands import nowcast
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.small_home import SMALL, ask, scaled, small_home, store

RERUNS_A_MONTH, FEW, MANY, REPEATS = 25, 25, 250, 5
FIRST_MONTH = parse_month("2024-03")
# A small target has small fixed costs, so that any growth shows the more.
FOUR_COUNTRIES = SMALL.replace('models = ["naive", ', 'models = ["tramo_mv1", "naive", ')


def rerun(home, target, count):
    """The run of that working day, through Dagster. Returns its month."""
    months, day = divmod(count, RERUNS_A_MONTH)
    month = FIRST_MONTH + months
    rate = scaled(1 + day / 1000, variable="exchange_rate", series="US", month=format_month(month))
    store(home, target, format_month(month), rate)
    materialise(home, target, "nowcast", [month], run_config("cached"))
    return format_month(month)


def seconds_in(home, month):
    options = ["--home", home.path, "--target", "small", "--month", month]
    seconds = {
        "nowcast run": nowcast("run", "--mode", "cached", *options)[0],
        "nowcast export": nowcast("export", *options)[0],
    }
    began = time.perf_counter()
    ask(home, f"FROM nowcasts WHERE nowcast_month = '{month}'")
    return seconds | {"a query of nowcasts": time.perf_counter() - began}


def growth_of_a_whole_target(folder):
    home, target = small_home(folder, text='extends = "extra_eu_imports"')
    sizes = []
    for count in range(2):
        rerun(home, target, count)
        sizes.append([file.stat().st_size for file in home.store.rglob("*") if file.is_file()])
    return {"kB": (sum(sizes[1]) - sum(sizes[0])) / 1000, "files": len(sizes[1]) - len(sizes[0])}


def main():
    with tempfile.TemporaryDirectory() as folder:
        growth = growth_of_a_whole_target(Path(folder) / "whole")
        show("What one rerun adds to the store, with 27 countries and every default model", [growth])
        home, target = small_home(Path(folder) / "small", text=FOUR_COUNTRIES)
        for count in range(1, MANY + 1):
            month = rerun(home, target, count - 1)
            if count == FEW:
                early = Home(shutil.copytree(home.path, Path(folder) / "early")), month
        # The two homes take turns, since a machine's speed drifts.
        turns = [(seconds_in(*early), seconds_in(home, month)) for _ in range(REPEATS)]
    rows = []
    for name in turns[0][0]:
        few, many = (statistics.median(turn[at][name] for turn in turns) for at in (0, 1))
        rows.append({"": name, f"s after {FEW}": few, f"s after {MANY}": many, "ratio": many / few})
    show("Times as the home grows", rows)
