"""A home after 25 and after 250 daily reruns, each caused by one changed exchange rate. Simulated data."""

import statistics
import tempfile
import time
from pathlib import Path

from nowcast_platform.months import format_month, parse_month
from nowcast_platform.orchestration.launch import materialise
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform_tests.benchmarks.commands import nowcast
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.small_home import SMALL, ask, scaled, small_home, store

RERUNS_A_MONTH, FEW, MANY, REPEATS = 25, 25, 250, 3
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
    def query():
        began = time.perf_counter()
        ask(home, f"FROM nowcasts WHERE nowcast_month = '{month}'")
        return time.perf_counter() - began

    options = ["--home", home.path, "--target", "small", "--month", month]
    timed = {
        "nowcast run": lambda: nowcast("run", "--mode", "cached", *options)[0],
        "nowcast export": lambda: nowcast("export", *options)[0],
        "a query of nowcasts": query,
    }
    return {name: statistics.median(once() for _ in range(REPEATS)) for name, once in timed.items()}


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
        times = {}
        for count in range(MANY):
            month = rerun(home, target, count)
            if count + 1 in (FEW, MANY):
                times[count + 1] = seconds_in(home, month)
    few, many = times[FEW], times[MANY]
    rows = [
        {
            "": name,
            f"s after {FEW}": few[name],
            f"s after {MANY}": many[name],
            "ratio": many[name] / few[name],
        }
        for name in few
    ]
    show("Times as the home grows", rows)
