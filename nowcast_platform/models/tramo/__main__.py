"""Compiles the kernels ahead of time: `python -m nowcast_platform.models.tramo`."""

import logging

from nowcast_platform.models.tramo.compilation import compile_kernels

if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    compile_kernels()
    logging.getLogger(__name__).info("The TRAMO kernels are compiled.")
