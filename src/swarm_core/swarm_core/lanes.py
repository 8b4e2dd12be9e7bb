"""Eight numbers at a time, for use inside kernels.

On rows of a few dozen numbers, the loops that LLVM vectorizes by itself spend most of their time on
their ends and on checks for overlap. These operations are its vector instructions, which it maps to any
processor. An array must be contiguous, and `padded` so that no access passes its end.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from swarm_core.arrays import Floats
from swarm_core.kernel import instruction

LANES = 8

Lanes: TypeAlias = Any
"""`LANES` numbers. Where one is expected, a single number stands for as many copies."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]  # numba has no stubs.
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


def aligned(values: Floats) -> Floats:
    """A copy in which no block of lanes straddles two cache lines, if its rows are `padded`."""
    memory = np.empty(values.size + LANES)
    first = -memory.ctypes.data // memory.itemsize % LANES
    copy = memory[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


def zeros(*shape: int) -> Floats:
    return aligned(np.zeros(shape))


@instruction
def load(_: Any, array: Any, first: Any) -> Any:
    """`array[first : first + LANES]`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(_row(array), types.intp), build


@instruction
def store(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    """`array[first : first + LANES] = lanes`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(_row(array), types.intp, _LANES), build


@instruction
def copies(_: Any, number: Any) -> Any:
    return _operation(_LANES, [number], lambda _, lanes: lanes)


@instruction
def minus(_: Any, a: Any, b: Any) -> Any:
    return _operation(_LANES, [a, b], ir.IRBuilder.fsub)


@instruction
def times(_: Any, a: Any, b: Any) -> Any:
    return _operation(_LANES, [a, b], ir.IRBuilder.fmul)


@instruction
def over(_: Any, a: Any, b: Any) -> Any:
    return _operation(_LANES, [a, b], ir.IRBuilder.fdiv)


@instruction
def times_plus(_: Any, a: Any, b: Any, c: Any) -> Any:
    return _operation(_LANES, [a, b, c], lambda builder, *lanes: _call(builder, "fmuladd", lanes))


@instruction
def absolute(_: Any, a: Any) -> Any:
    return _operation(_LANES, [a], lambda builder, *lanes: _call(builder, "fabs", lanes))


@instruction
def larger(_: Any, a: Any, b: Any) -> Any:
    return _operation(_LANES, [a, b], _larger)


@instruction
def largest(_: Any, a: Any) -> Any:
    return _operation(types.float64, [a], lambda builder, lanes: _folded(builder, lanes, _larger))


@instruction
def total(_: Any, a: Any) -> Any:
    return _operation(types.float64, [a], lambda builder, lanes: _folded(builder, lanes, ir.IRBuilder.fadd))


def _operation(result: Any, kinds: list[Any], emit: Callable[..., Any]) -> Any:
    """What numba expects of an intrinsic: its signature, and a function that writes its code."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return emit(builder, *(each if each.type == _VECTOR else _copies(builder, each) for each in values))

    return result(*(kind if kind == _LANES else types.float64 for kind in kinds)), build


def _row(array: Any) -> Any:
    if (array.dtype, array.ndim, array.layout) != (types.float64, 1, "C"):
        raise TypeError(f"lanes need a contiguous row of float64, not {array}")
    return array


def _address(context: Any, builder: Any, kind: Any, array: Any, first: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [first]), _VECTOR.as_pointer())


def _copies(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return _picked(builder, first, [0] * LANES)


def _picked(builder: Any, lanes: Any, indices: Any) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(ir.IntType(32), len(indices))(list(indices)))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _folded(builder: Any, lanes: Any, combine: Callable[..., Any]) -> Any:
    while half := lanes.type.count // 2:
        lanes = combine(builder, *(_picked(builder, lanes, range(at, at + half)) for at in (0, half)))
    return builder.extract_element(lanes, ir.IntType(32)(0))


def _call(builder: Any, name: str, lanes: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(lanes))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), lanes
    )
