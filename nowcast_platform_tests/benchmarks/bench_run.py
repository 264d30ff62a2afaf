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

PEER, TARGET, REPEATS = "f9be416", "extra_eu_imports", 3
ROOT = Path(__file__).parents[2]
COMMAND = "from nowcast_platform.cli.main import main; main()"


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


def seconds_by_command(tree, homes, deliveries):
    def nowcast(*arguments, home="real"):
        return python(tree, "-c", COMMAND, *arguments, "--home", homes / home)

    for delivery in deliveries:
        nowcast("import", delivery, "--target", TARGET)
    run = ["run", "--target", TARGET, "--mode", "cached", "--month"]
    return {
        "the first run of a target": nowcast(*run, "2025-02"),
        "the next month": nowcast(*run, "2025-03"),
        "a repeated run": statistics.median(nowcast(*run, "2025-03") for _ in range(REPEATS)),
        "the demo": nowcast("demo", home="demo"),
    }


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer = unpacked_peer(folder / "peer")
        if not peer or not real_data.SHARED.is_dir():
            print(f"Skipped: it needs the real data, and a git clone that has the commit {PEER}.")
            return
        for tree in (peer, ROOT):
            python(tree, "-m", "nowcast_platform.models.tramo")  # compiles the kernels
        vintages = real_data.EU_TRADE / TARGET
        then = seconds_by_command(peer, folder / "then", [vintages])
        now = seconds_by_command(ROOT, folder / "now", [vintages, real_data.SHARED / "data" / "signals"])
    rows = [
        {
            "process": name,
            "s": f"{now[name]:.1f}",
            f"s at {PEER}": f"{s:.1f}",
            "share": f"{now[name] / s:.2f}",
        }
        for name, s in then.items()
    ]
    show(f"Every default model of {TARGET}, with its signals, exports and report", rows)
