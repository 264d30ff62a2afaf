"""Whole processes, as a user waits for them, beside a process that only makes the TRAMO fits in JDemetra+."""

import statistics
import sys
import tempfile

from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks.commands import imported, nowcast, seconds_of
from nowcast_platform_tests.benchmarks.tables import show

TARGET, MONTH, REPEATS = "extra_eu_imports", "2025-03", 3
THREE_ENTRIES_IN_JAVA = f"""
from nowcast_platform_tests.benchmarks import jdemetra
from nowcast_platform_tests.real_data import workbook_panel
point = jdemetra.forecaster("TR3")
print([point(jdemetra.java_series(y)) for y in 3 * list(workbook_panel("{TARGET}", "{MONTH}").values)])
"""


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    with tempfile.TemporaryDirectory() as folder:
        home = imported(folder, TARGET)
        times = {
            "JDemetra+: start Java and make 81 fits": median(
                seconds_of, sys.executable, "-c", THREE_ENTRIES_IN_JAVA
            ),
            "nowcast run, the first in a home": nowcast("run", "--month", "2025-02", *home)[0],
            "nowcast run, the next month": nowcast("run", "--month", MONTH, *home)[0],
            "nowcast run, repeated": median(nowcast, "run", "--month", MONTH, "--mode", "cached", *home),
            "nowcast --help": median(nowcast, "--help"),
        }
    peer = next(iter(times.values()))
    rows = [{"process": name, "s": f"{s:.2f}", "/ JDemetra+": f"{s / peer:.2f}"} for name, s in times.items()]
    show(f"Every default model of {TARGET}, with its exports and report", rows)


def median(timed, *arguments):
    return statistics.median(timed(*arguments)[0] for _ in range(REPEATS))
