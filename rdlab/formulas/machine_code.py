"""A list of operations on arrays as one loop of vector instructions, by LLVM.

Only the names of operations and the numbers of their operands reach this module: no text and no
constant. So the code is kept when a parameter changes.
"""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from rdlab.formulas.tree import COMPARISONS

LANES = 8

_DOUBLE, _INTEGER, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_DOUBLES, _INTEGERS = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_INTEGER, LANES)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)  # the first part has few digits
_EXP_RANGE, _EXP_DEGREE = (-746.0, 710.0), 13
_compiling = threading.Lock()

Operation = tuple[str, tuple[int, ...]]


class Loop:
    """Operands are numbered: first the `arrays`, then the `scalars`, then each result in turn.

    `run(length, addresses, scalars)` takes the addresses of the arrays and then of the outputs.
    They do not overlap, and are at least LANES long.
    """

    def __init__(
        self, arrays: int, scalars: int, operations: tuple[Operation, ...], outputs: tuple[int, ...]
    ) -> None:
        source = str(_module(arrays, scalars, operations, outputs))
        with _compiling:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            llvm.check_jit_execution()
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
                llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), jit=True
            )
            module = llvm.parse_assembly(source, llvm.create_context())
            self._engine = llvm.create_mcjit_compiler(module, machine)  # it owns the code
            self._engine.finalize_object()
            signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
            self.run = signature(self._engine.get_function_address("loop"))


loop_for = lru_cache(maxsize=64)(Loop)


def _module(
    arrays: int, scalars: int, operations: tuple[Operation, ...], outputs: tuple[int, ...]
) -> ir.Module:
    module, address = ir.Module(), _DOUBLE.as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [_INTEGER, address.as_pointer(), address])
    function = ir.Function(module, signature, "loop")
    length, addresses, constants = function.args
    entry, body, end = (function.append_basic_block() for _ in range(3))
    code = ir.IRBuilder(entry)
    last = code.sub(length, _INTEGER(LANES))
    code.branch(body)

    code.position_at_end(body)
    wanted = code.phi(_INTEGER)
    # The last strip overlaps the one before it, which spares a loop for the remainder.
    start = code.select(code.icmp_signed("<", wanted, last), wanted, last)

    def strip(number: int) -> Any:
        array = code.load(code.gep(addresses, [_INTEGER(number)]))
        return code.bitcast(code.gep(array, [start]), _DOUBLES.as_pointer())

    def operand(number: int) -> Any:
        """Inputs are read where they are used, as there are too few registers to hold them."""
        if number < arrays:
            return code.load(strip(number), align=8)
        if number < arrays + scalars:
            return _spread(code, code.load(code.gep(constants, [_INTEGER(number - arrays)])))
        return results[number - arrays - scalars]

    results: list[Any] = []
    for name, operands in operations:
        results.append(INSTRUCTIONS[name](code, *map(operand, operands)))
    for place, number in enumerate(outputs):
        code.store(operand(number), strip(arrays + place), align=8)
    wanted.add_incoming(_INTEGER(0), entry)
    wanted.add_incoming(code.add(wanted, _INTEGER(LANES)), body)
    code.cbranch(code.icmp_signed("<", start, last), body, end)
    code.position_at_end(end)
    code.ret_void()
    return module


def _spread(code: ir.IRBuilder, scalar: Any) -> Any:
    first = code.insert_element(_DOUBLES(None), scalar, _LANE(0))
    return code.shuffle_vector(first, first, ir.VectorType(_LANE, LANES)(None))


def _all(value: float) -> Any:
    return _DOUBLES([value] * LANES)


def _built_in(name: str, code: ir.IRBuilder, *values: Any) -> Any:
    full_name = f"llvm.{name}.v{LANES}f64"
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    function = code.module.globals.get(full_name) or ir.Function(code.module, signature, full_name)
    return code.call(function, values)


def _test(symbol: str, code: ir.IRBuilder, a: Any, b: Any) -> Any:
    """As in NumPy, NaN differs from everything, and passes no other comparison."""
    return (code.fcmp_unordered if symbol == "!=" else code.fcmp_ordered)(symbol, a, b)


def _compared(symbol: str, code: ir.IRBuilder, a: Any, b: Any) -> Any:
    return code.select(_test(symbol, code, a, b), _all(1.0), _all(0.0))


def _where(code: ir.IRBuilder, condition: Any, then: Any, otherwise: Any) -> Any:
    return code.select(_test("!=", code, condition, _all(0.0)), then, otherwise)


def _extreme(symbol: str, code: ir.IRBuilder, a: Any, b: Any) -> Any:
    """NaN if either is."""
    return code.select(code.or_(_test(symbol, code, a, b), _test("!=", code, a, a)), a, b)


def _exp(code: ir.IRBuilder, x: Any) -> Any:
    """2^n exp(r) with a small r, by Taylor's series."""
    times_plus = partial(_built_in, "fmuladd", code)
    for symbol, limit in zip("<>", map(_all, _EXP_RANGE), strict=True):
        x = code.select(_test(symbol, code, x, limit), limit, x)
    shifted = times_plus(x, _all(1 / math.log(2)), _all(_ROUNDER))
    whole = code.fsub(shifted, _all(_ROUNDER))
    for part in _LOG_2:
        x = times_plus(whole, _all(-part), x)
    series = _all(1 / math.factorial(_EXP_DEGREE))
    for degree in reversed(range(_EXP_DEGREE)):
        series = times_plus(series, x, _all(1 / math.factorial(degree)))
    n = code.sub(code.bitcast(shifted, _INTEGERS), code.bitcast(_all(_ROUNDER), _INTEGERS))
    half = code.ashr(n, _INTEGERS([1] * LANES))
    for power in (half, code.sub(n, half)):  # 2^n itself may lie outside the range of floats
        bits = code.shl(code.add(power, _INTEGERS([1023] * LANES)), _INTEGERS([52] * LANES))
        series = code.fmul(series, code.bitcast(bits, _DOUBLES))
    return series


INSTRUCTIONS: dict[str, Callable[..., Any]] = {
    "+": ir.IRBuilder.fadd,
    "-": ir.IRBuilder.fsub,
    "*": ir.IRBuilder.fmul,
    "/": ir.IRBuilder.fdiv,
    "negative": ir.IRBuilder.fneg,
    "abs": partial(_built_in, "fabs"),
    "sqrt": partial(_built_in, "sqrt"),
    "exp": _exp,
    "min": partial(_extreme, "<"),
    "max": partial(_extreme, ">"),
    "where": _where,
    "not": lambda code, a: _compared("==", code, a, _all(0.0)),
    "and": lambda code, a, b: _where(code, a, _compared("!=", code, b, _all(0.0)), _all(0.0)),
    "or": lambda code, a, b: _where(code, a, _all(1.0), _compared("!=", code, b, _all(0.0))),
    **{symbol: partial(_compared, symbol) for symbol in COMPARISONS},
}
