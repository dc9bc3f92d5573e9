"""Several floats as one value, for kernels to add and multiply at once.

Left to itself LLVM uses half of an AVX-512 register. These are its portable vector operations,
so they compile for any processor. Nothing is bounds-checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.extending import models, register_model

from strategies.kernels.compile import INTERPRETED


def _width() -> int:
    try:
        return 8 if binding.get_host_cpu_features().get("avx512f") else 4
    except RuntimeError:
        return 4


WIDTH = _width()
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)


def intrinsic(in_python: Callable[..., Any]) -> Callable[[Any], Any]:
    """``in_python`` says what the operation means, and stands in for it when kernels are not compiled."""
    return lambda generator: in_python if INTERPRETED else extending.intrinsic(generator)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fundsieve.Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    if kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError("lanes need a float64 matrix in C order")
    matrix = context.make_array(kind)(context, builder, array)
    offset = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), column)
    return builder.bitcast(builder.gep(matrix.data, [offset]), _VECTOR.as_pointer())


@intrinsic(lambda matrix, row, column: matrix[row, column : column + WIDTH].copy())
def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, matrix, *arguments), align=8, typ=_VECTOR)

    return _LANES(matrix, types.intp, types.intp), generate


@intrinsic(lambda matrix, row, column, lanes: np.copyto(matrix[row, column : column + WIDTH], lanes))
def store(typing: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, matrix, *arguments[:3]), align=8)
        return context.get_dummy_value()

    return types.void(matrix, types.intp, types.intp, _LANES), generate


@intrinsic(lambda matrix, row, column: None)
def prefetch(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """A hint that this place will soon be read. It may lie outside the matrix."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, option = _address(context, builder, matrix, *arguments), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, option, option, option])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(hint, [address, option(0), option(3), option(1)])  # to read, and keep, as data
        return context.get_dummy_value()

    return types.void(matrix, types.intp, types.intp), generate


@intrinsic(lambda value: np.full(WIDTH, value))
def repeated(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _VECTOR(None)
        for lane in range(WIDTH):
            lanes = builder.insert_element(lanes, arguments[0], ir.IntType(32)(lane))
        return lanes

    return _LANES(types.float64), generate


@intrinsic(lambda sums, x, ys: tuple(np.add(sums, np.multiply(x, ys))))
def plus_products(typing: Any, sums: Any, x: Any, ys: Any) -> Any:
    """sums + x ys, where x is one vector for all or one for each."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        added = []
        for j in range(len(sums)):
            old, own, y = (
                given if kind == _LANES else builder.extract_value(given, j)
                for kind, given in zip(signature.args, arguments, strict=True)
            )
            added.append(builder.fadd(old, builder.fmul(own, y, flags=_FUSED), flags=_FUSED))
        return context.make_tuple(builder, sums, added)

    return sums(sums, x, ys), generate


@intrinsic(np.sum)
def lane_sum(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        reduce = builder.module.declare_intrinsic(f"llvm.vector.reduce.fadd.v{WIDTH}f64", fnty=kind)
        return builder.call(reduce, [ir.DoubleType()(0.0), arguments[0]], fastmath=("reassoc",))

    return types.float64(_LANES), generate
