"""Runs `nowcast` as a user does: a whole process, on a home of the real vintages."""

import subprocess
import sys
import time
from pathlib import Path

from nowcast_platform_tests.real_data import EU_TRADE


def seconds_of(*command, env=None):
    """The time that a process takes, and what it prints."""
    began = time.perf_counter()
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, env=env)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began, done.stdout


def nowcast(*arguments):
    return seconds_of(Path(sys.executable).with_name("nowcast"), *arguments)


def imported(home, target):
    """The options that name a home which holds the target's six vintages."""
    options = ["--home", home, "--target", target]
    nowcast("import", EU_TRADE / target, *options)
    return options
