"""Whole processes, as a user waits for them, beside those of an earlier release on the same machine."""

import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks.commands import seconds_of
from nowcast_platform_tests.benchmarks.tables import show

PEER, TARGET, ROUNDS = "621d0b9", "extra_eu_imports", 2
ROOT = Path(__file__).parents[2]
COMMAND = "from nowcast_platform.cli.main import main; main()"
RUN = ["real", "run", "--target", TARGET, "--mode", "cached", "--month"]
PROCESSES = {
    "the first run of a target": [*RUN, "2025-02"],
    "the next month": [*RUN, "2025-03"],
    "a repeated run": [*RUN, "2025-03"],
    "the demo": ["demo", "demo"],
}


def unpacked_peer(folder):
    archive = subprocess.run(["git", "archive", PEER, "nowcast_platform"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def python(tree, *arguments):
    """The seconds that it takes, with the package in that folder."""
    return seconds_of(sys.executable, "-P", *arguments, env=os.environ | {"PYTHONPATH": str(tree)})[0]


def nowcast(tree, home, *arguments):
    return python(tree, "-c", COMMAND, *arguments, "--home", home)


def one_round(folder, deliveries):
    """By process, the seconds under each tree. They take turns, since a machine's speed drifts."""
    homes = {tree: Path(tempfile.mkdtemp(dir=folder)) for tree in deliveries}
    for tree, paths in deliveries.items():
        for path in paths:
            nowcast(tree, homes[tree] / "real", "import", path, "--target", TARGET)
    return {
        name: [nowcast(tree, homes[tree] / home, *command) for tree in deliveries]
        for name, (home, *command) in PROCESSES.items()
    }


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer = unpacked_peer(folder / "peer")
        if not peer or not real_data.SHARED.is_dir():
            print(f"Skipped: it needs the real data, and a git clone that has the commit {PEER}.")
            return
        for tree in (peer, ROOT):  # compiled as after an installation
            python(tree, "-m", "compileall", "-q", tree / "nowcast_platform")
            python(tree, "-m", "nowcast_platform.models.tramo")
        vintages = real_data.EU_TRADE / TARGET
        deliveries = dict.fromkeys((ROOT, peer), (vintages, real_data.SHARED / "data" / "signals"))
        rounds = [one_round(folder, deliveries) for _ in range(ROUNDS)]
    rows = []
    for name in PROCESSES:
        now, then = zip(*(each[name] for each in rounds), strict=True)
        shares = sorted(ours / theirs for ours, theirs in zip(now, then, strict=True))
        rows.append(
            {
                "process": name,
                "s": f"{statistics.median(now):.1f}",
                f"s at {PEER}": f"{statistics.median(then):.1f}",
                "share": f"{statistics.median(shares):.2f}",
                "in each round": ", ".join(f"{share:.2f}" for share in shares),
            }
        )
    show(f"Every default model of {TARGET}, with its signals, exports and report", rows)
