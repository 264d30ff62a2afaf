"""Run the benchmark suites: `python -m nowcast_platform_tests.benchmarks [SUITE ...]`."""

import importlib
import os
import pkgutil
import platform
import sys
import time

from nowcast_platform_tests import benchmarks

PREFIX = "bench_"
SUITES = [
    m.name.removeprefix(PREFIX)
    for m in pkgutil.iter_modules(benchmarks.__path__)
    if m.name.startswith(PREFIX)
]

if __name__ == "__main__":
    chosen = sys.argv[1:] or SUITES
    if unknown := set(chosen) - set(SUITES):
        sys.exit(f"No such suite: {', '.join(sorted(unknown))}. Choose from: {', '.join(SUITES)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for suite in chosen:
        print(f"\n## {suite}\n", flush=True)
        began = time.perf_counter()
        importlib.import_module(f"{benchmarks.__name__}.{PREFIX}{suite}").main()
        print(f"\nThe {suite} suite took {time.perf_counter() - began:.0f} s.", flush=True)
