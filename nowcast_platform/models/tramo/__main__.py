"""Compile the kernels ahead of time: `python -m nowcast_platform.models.tramo`."""

import logging

import numpy as np
import polars as pl

from nowcast_platform.models.tramo.chosen import chosen_model
from nowcast_platform.models.tramo.fitting import fit
from nowcast_platform.panel import Panel

if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    chosen_model(fit(Panel(pl.DataFrame({"series": ["any"]}), 0, np.ones((1, 1))), horizon=1), row=0)
    logging.getLogger(__name__).info("The TRAMO kernels are compiled.")
