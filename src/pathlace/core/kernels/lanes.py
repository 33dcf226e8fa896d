"""A cache line of numbers as one value inside kernels: 8 doubles, 16 singles or 16 words.

LLVM maps the type to whatever vector registers the CPU has. Arithmetic mixes freely with scalars,
so a formula written for floats runs unchanged on many problems, or on one row of a small matrix.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..checks import Array

LANES = 8
SINGLE_LANES = 16
_LINE = 64


class _LanesType(types.Type):
    def __init__(self, scalar: Any) -> None:
        super().__init__(name=f"lanes({scalar})")
        self.scalar = scalar


def _vector(kind: _LanesType) -> Any:
    element = {types.float64: ir.DoubleType(), types.float32: ir.FloatType()}
    return ir.VectorType(
        element.get(kind.scalar, ir.IntType(32)), 8 * _LINE // kind.scalar.bitwidth
    )


_doubles, _singles, _words = map(_LanesType, (types.float64, types.float32, types.uint32))
register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _vector(kind))
)


def padded(count: int, lanes: int = LANES) -> int:
    """`count` rounded up to a whole number of lanes."""
    return max(-(-count // lanes), 1) * lanes


def blocks(*shape: int, dtype: Any = np.float64) -> Array:
    """Zeros whose rows are padded to whole lanes and aligned to cache lines."""
    lanes = _LINE // np.dtype(dtype).itemsize
    shape = (*shape[:-1], padded(shape[-1], lanes))
    size = math.prod(shape)
    memory = np.zeros(size + lanes, dtype)
    start = -memory.__array_interface__["data"][0] % _LINE // memory.itemsize
    return memory[start : start + size].reshape(shape)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    if kind == lanes:
        return value
    vector = _vector(lanes)
    scalar = context.cast(builder, value, kind, lanes.scalar)
    first = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(pointer, _vector(_LanesType(kinds[0].dtype)).as_pointer())


def _is_block(array: Any) -> bool:
    held = array.dtype in (types.float64, types.float32, types.uint32)
    return held and array.ndim == 2 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """The lanes that start at array[row, column]."""
    if not _is_block(array):
        return None
    lanes = _LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        return builder.load(address, align=4, typ=_vector(lanes))

    return lanes(array, row, column), lower


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Write `value` to the lanes that start at array[row, column]."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[3], value, _LanesType(array.dtype))
        builder.store(vector, _address(context, builder, signature.args, values), align=4)

    return (types.void(array, row, column, value), lower) if _is_block(array) else None


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same number in every lane: singles for a float32, otherwise doubles."""
    lanes = _singles if value in (types.float32, _singles) else _doubles

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], value, lanes)

    return lanes(value), lower


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """The square roots of singles."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_vector(_singles), [_vector(_singles)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v16f32")
        return builder.call(function, values)

    return _singles(_singles), lower


@intrinsic
def below(typing: Any, value: Any, bound: Any) -> Any:
    """An integer whose bit i is set where lane i of the singles `value` is under `bound`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bounds = _as_vector(context, builder, values[1], bound, _singles)
        mask = builder.fcmp_ordered("<", values[0], bounds)
        return builder.zext(builder.bitcast(mask, ir.IntType(SINGLE_LANES)), ir.IntType(64))

    return types.int64(_singles, bound), lower


@intrinsic
def to_singles(typing: Any, words: Any) -> Any:
    """The values of unsigned words."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.uitofp(values[0], _vector(_singles))

    return _singles(_words), lower


@intrinsic
def reinterpret(typing: Any, value: Any) -> Any:
    """The same bits, as words if they were singles, and as singles if they were words."""
    other = _words if value == _singles else _singles

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], _vector(other))

    return other(value), lower


def _define(on_floats: str | None, on_words: str | None, *operations: Callable[..., Any]) -> None:
    """Give lanes the binary `operations`, by the LLVM instruction named for each kind."""

    def typer(left: Any, right: Any) -> Any:
        kinds = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
        allowed = ([_doubles, _singles] if on_floats else []) + ([_words] if on_words else [])
        return next((lanes for lanes in allowed if kinds == {lanes}), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type
        pairs = zip(values, signature.args, strict=True)
        left, right = (_as_vector(context, builder, *pair, lanes) for pair in pairs)
        if lanes == _words:
            return getattr(builder, str(on_words))(left, right)
        return getattr(builder, str(on_floats))(left, right, flags=("contract",))

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        lower_builtin(operation, _LanesType, _LanesType)(lower)
        lower_builtin(operation, _LanesType, types.Number)(lower)
        lower_builtin(operation, types.Number, _LanesType)(lower)


_define("fadd", "add", operator.add, operator.iadd)
_define("fsub", None, operator.sub, operator.isub)
_define("fmul", None, operator.mul, operator.imul)
_define("fdiv", None, operator.truediv, operator.itruediv)
_define(None, "and_", operator.and_)
_define(None, "or_", operator.or_)
_define(None, "xor", operator.xor)
_define(None, "shl", operator.lshift)
_define(None, "lshr", operator.rshift)
