"""Compiles more quickly, by the only use of numba's private parts. `jit` does without it if it fails.

Numba optimises each function anew together with all that it calls, and makes machine code of the lot, which
takes minutes for a call tree as deep as TRAMO's. Here a kernel is only translated, and the rest is done once,
at the entry point. docs/benchmarks.md has what each override gains.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

_kernels: list[CPUDispatcher] = []  # Numba holds them only weakly.


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Lets compiled code call `function`."""
    options = options | {"nopython": True, "no_cpython_wrapper": True}
    kernel: Any = _Kernel(function, targetoptions=options, pipeline_class=_Translating)
    _kernels.append(kernel)
    kernel.typingctx.insert_global(function, types.Dispatcher(kernel))


def try_out(options: dict[str, Any]) -> None:
    """Raises if this release of numba cannot compile a small call tree with the shortcuts."""
    register(_twice, options | {"_nrt": False})
    register(_twice_the_last, options)
    if numba.njit(lambda x: _twice_the_last(x), **options)(np.arange(4.0)) != 6:
        raise ArithmeticError("The compiled code gave a wrong answer.")


def _twice(x: np.ndarray, place: int) -> float:
    return 2 * x[place]


def _twice_the_last(x: np.ndarray) -> float:
    return _twice(x, -1)


class _Kernel(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would translate a kernel anew for each constant that it is called with.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Translation(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Does nothing, since optimising is left to the entry point."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translating(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Translation(self.state.targetctx.codegen(), function.__name__)
        result = super().compile_extra(function)
        result.target_context.insert_user_function(result.fndesc, result.fndesc, [result.library])
        return result._replace(entry_point=result.fndesc)
