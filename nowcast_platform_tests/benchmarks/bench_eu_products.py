"""`eu_products` at its full size, as whole processes against the stand-in services."""

import os
import sys
import tempfile
import time
from pathlib import Path

from nowcast_platform.core.months import current_month, last_day
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import find_issue
from nowcast_platform.warehouse.store import utc_now
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.fake_services import FakeServices

TARGET = "eu_products"


def main():
    with tempfile.TemporaryDirectory() as folder, FakeServices(last_day(current_month() - 1)) as services:
        rows = [{"run": "from an empty home"} | measured(Path(folder), services)]
        services.today = max(utc_now().date(), last_day(current_month()))
        rows.append({"run": "after the next release"} | measured(Path(folder), services))
    show("eu_products: a whole run, with its fetch", rows)


def measured(home, services):
    services.requests.clear()
    command = [sys.executable, "-c", "from nowcast_platform.cli.main import main; main()"]
    command += ["run", "--target", TARGET, "--mode", "live", "--home", str(home)]
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    began = time.perf_counter()
    process = os.posix_spawn(sys.executable, command, os.environ | services.environ, file_actions=quiet)
    _, status, usage = os.wait4(process, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit(f"The run of {TARGET} failed.")
    issue = find_issue(Home(home), TARGET, current_month())
    return {
        "series": issue.read("history")["series"].n_unique(),
        "requests": len(services.requests),
        "seconds": seconds,
        "CPU seconds": usage.ru_utime + usage.ru_stime,
        "peak GB": usage.ru_maxrss / 2**20,
    }
