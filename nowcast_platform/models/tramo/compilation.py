"""Compiles the kernels before they are needed."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import polars as pl

from nowcast_platform.core.panel import Panel
from nowcast_platform.models.tramo.chosen import chosen_model
from nowcast_platform.models.tramo.fitting import fit
from nowcast_platform.models.tramo.kernels import jit


def compile_kernels() -> None:
    chosen_model(fit(Panel(pl.DataFrame({"series": ["any"]}), 0, np.ones((1, 1))), horizon=1), row=0)


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """Compiles in a child process, if need be. A TRAMO fit in the block waits for it, and uses its work.

    Should the child fail, that fit compiles for itself and so reports the cause.
    """
    if not jit.is_worth_compiling_ahead():
        yield
        return
    jit.announce()
    silent = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-P", "-m", __package__], stdout=silent, stderr=silent) as child:
        try:
            yield
        finally:
            child.terminate()
