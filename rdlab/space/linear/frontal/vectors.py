"""Pieces of LLVM code for the kernels that Numba would not keep in vector registers."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

_LANE = ir.IntType(32)


def doubles(count: int) -> Any:
    return ir.VectorType(ir.DoubleType(), count)


def addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """An intrinsic's arguments, with each array replaced by its first entry's address."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def spread(builder: Any, scalar: Any, vector: Any) -> Any:
    """A vector of this type with the scalar in every lane."""
    first = builder.insert_element(vector(None), scalar, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, vector.count)(None))


def load(builder: Any, data: Any, start: Any, vector: Any) -> Any:
    address = builder.bitcast(builder.gep(data, [start]), vector.as_pointer())
    return builder.load(address, align=8, typ=vector)


def store(builder: Any, value: Any, data: Any, start: Any) -> None:
    address = builder.bitcast(builder.gep(data, [start]), value.type.as_pointer())
    builder.store(value, address, align=8)


def plus_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])


def add_product(builder: Any, variable: Any, a: Any, b: Any) -> None:
    builder.store(plus_product(builder, builder.load(variable), a, b), variable)


def sum_of_lanes(builder: Any, value: Any) -> Any:
    double = value.type.element
    summing = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(double, [double, value.type]),
        f"llvm.vector.reduce.fadd.v{value.type.count}f64",
    )
    return builder.call(summing, [double(-0.0), value], fastmath=["reassoc"])


def prefetch(builder: Any, data: Any, start: Any) -> None:
    """Only a hint, so the place may lie outside the array."""
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _LANE, _LANE, _LANE])
    hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    address = builder.bitcast(builder.gep(data, [start]), cgutils.voidptr_t)
    for_reading, into_second_level, of_data = _LANE(0), _LANE(2), _LANE(1)
    builder.call(hint, [address, for_reading, into_second_level, of_data])
