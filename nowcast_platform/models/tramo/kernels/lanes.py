"""Keeps sixteen numbers in vector registers: just enough for the lags 0 to 15 of any model.

The two recursions of the likelihood shift a short vector at every step. The compiler would do that
through memory, which is several times slower. Each function here is its own definition in plain Python,
and the decorator names the LLVM instructions that replace it in compiled code.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from nowcast_platform.models.tramo.kernels.jit import Function
from nowcast_platform.models.tramo.kernels.structures import Floats

WIDTH = 16
Lanes = Floats

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type): ...


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_LANES, _ROW = _LanesType("Lanes"), types.float64[::1]


def _compiled_as(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [
            builder.bitcast(context.make_array(_ROW)(context, builder, arg).data, _VECTOR.as_pointer())
            if kind == _ROW
            else arg
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        result = emit(builder, *values)
        return context.get_dummy_value() if signature.return_type == types.none else result

    def register(function: Function) -> Function:
        type_callable(function)(
            lambda _: (lambda a: signature) if len(signature.args) == 1 else (lambda a, b: signature)
        )
        lower_builtin(function, *signature.args)(lower)
        return function

    return register


def _pick(builder: Any, lanes: Any, places: list[int]) -> Any:
    """Picks lanes by their places. Place 16 is a zero."""
    return builder.shuffle_vector(lanes, _VECTOR(0.0), ir.VectorType(_INDEX, WIDTH)(places))


def _times(builder: Any, factor: Any, lanes: Any) -> Any:
    everywhere = _pick(builder, builder.insert_element(lanes, factor, _INDEX(0)), [0] * WIDTH)
    return builder.fmul(everywhere, lanes)


@_compiled_as(_LANES(_ROW), lambda builder, row: builder.load(row, align=8, typ=_VECTOR))
def load(row: Floats) -> Lanes:
    return row[:WIDTH].copy()


@_compiled_as(types.none(_ROW, _LANES), lambda builder, row, lanes: builder.store(lanes, row, align=8))
def store(row: Floats, lanes: Lanes) -> None:
    row[:WIDTH] = lanes


@_compiled_as(types.float64(_LANES), lambda builder, lanes: builder.extract_element(lanes, _INDEX(0)))
def first(lanes: Lanes) -> float:
    return lanes[0]


@_compiled_as(_LANES(_LANES), lambda builder, lanes: _pick(builder, lanes, list(range(1, WIDTH + 1))))
def shifted(lanes: Lanes) -> Lanes:
    return np.append(lanes[1:], 0.0)


@_compiled_as(_LANES(types.float64, _LANES), _times)
def times(factor: float, lanes: Lanes) -> Lanes:
    return factor * lanes


@_compiled_as(_LANES(_LANES, _LANES), lambda builder, one, other: builder.fsub(one, other))
def minus(one: Lanes, other: Lanes) -> Lanes:
    return one - other
