"""What each use of numba's private parts gains. Every case compiles anew, in a process of its own."""

import os
import tempfile
import time
from unittest import mock

import numpy as np

from nowcast_platform_tests.benchmarks.processes import alone
from nowcast_platform_tests.benchmarks.tables import show

OVERRIDES = {
    "optimising only at the entry point": ("_Translation", "_optimize_final_module"),
    "machine code only at the entry point": ("_Translation", "_finalize_final_module"),
    "all of them: plain numba": ("_Kernel", "add_overload"),
}
CONSTANTS, COUNTS = "one translation for all constants", "inner loops without reference counts"


def main():
    seconds = {"nothing": fresh(compile_explanation, None)}
    seconds |= {name: fresh(compile_explanation, override) for name, override in OVERRIDES.items()}
    show("Compiling the kernels that explain a model", rows(seconds))
    whole = {name: fresh(compile_and_fit, name) for name in ("nothing", CONSTANTS, COUNTS)}
    show("Compiling all kernels", rows({name: whole[name][0] for name in ("nothing", CONSTANTS)}))
    show(
        "Fitting the series of the suite tramo", rows({name: whole[name][1] for name in ("nothing", COUNTS)})
    )


def rows(seconds):
    return [
        {"left out": name, "CPU s": s, "times as long": s / seconds["nothing"]} for name, s in seconds.items()
    ]


def fresh(function, argument):
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        return alone(function, argument)


def compile_explanation(left_out):
    """The smaller entry point, since plain numba takes minutes over the search."""
    import numba

    from nowcast_platform.models.tramo.kernels import batch, records, shortcuts

    if left_out:
        delattr(getattr(shortcuts, left_out[0]), left_out[1])
    arguments = np.zeros(1), np.zeros((1, 1)), np.zeros(1, records.RECORD), 1
    began = time.process_time()
    batch.spell_out.dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return time.process_time() - began


def compile_and_fit(left_out):
    from nowcast_platform.models.tramo.kernels import jit, shortcuts

    if left_out == CONSTANTS:
        del shortcuts._Kernel.get_call_template
    if left_out == COUNTS:
        jit.inner_loop = lambda function: jit.kernel(function, fastmath={"reassoc", "contract", "nsz"})
    from nowcast_platform.models.tramo.fitting import fit
    from nowcast_platform_tests.benchmarks.bench_tramo import as_panel, real_series

    panel, seconds = as_panel([y for group in real_series().values() for y in group]), []
    for _ in range(4):
        began = time.process_time()
        fit(panel, 2)
        seconds.append(time.process_time() - began)
    return seconds[0] - min(seconds), min(seconds)
