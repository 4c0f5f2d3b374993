"""A program of fields that, once it has done enough work, runs as one loop of machine code.

NumPy goes through memory once for each operation. It keeps those that the loop does not know, and
those that involve no field.
"""

from __future__ import annotations

import ctypes
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rdlab import limits
from rdlab.formulas.program import Program
from rdlab.signals import uninterrupted

# In points times operations. A NumPy call costs as much as so many points before it starts.
WORTH_COMPILING, _FOR_EACH_OPERATION, _CALL = 3e7, 5e5, 1500


class Fused:
    """The choice goes by this program's own work, so a run's rounding is the same every time."""

    def __init__(
        self, program: Program, fields: Sequence[str], scalars: Sequence[str] = ("t",)
    ) -> None:
        """`scalars` are the inputs that are the same at all points."""
        self._fields, self._scalars = list(fields), scalars
        self.standing, self.program = program.split([*fields, *scalars])
        self._work_left = WORTH_COMPILING + _FOR_EACH_OPERATION * len(program.calls)
        self._kernel: _Kernel | None = None

    def expect(self, points: float) -> None:
        """Announces work, before it is shared among threads."""
        if self._work_left < 0 or not self.program.calls:
            return
        self._work_left -= len(self.program.calls) * (points + _CALL)
        if self._work_left < 0:
            self._kernel = _compiled(self.program, self._fields, self._scalars)

    def __call__(self, place: Mapping[str, Any], values: np.ndarray) -> np.ndarray:
        """(output, ...) where the fields have the values (field, ...), and `place` has the scalars
        and the outputs of `standing`, the part that depends on the place alone.
        """
        if self._kernel and values[0].size >= self._kernel.shortest:
            return self._kernel(place, np.ascontiguousarray(values, float))
        return evaluate(self.program, self._fields, place, values)


def evaluate(
    program: Program, fields: Sequence[str], place: Mapping[str, Any], values: np.ndarray
) -> np.ndarray:
    """As `Fused`, by NumPy alone."""
    outputs = program({**place, **dict(zip(fields, values, strict=True))})
    found = np.empty((len(outputs), *values.shape[1:]))
    for row, output in zip(found, outputs, strict=True):
        row[...] = output
    return found


def _compiled(program: Program, fields: list[str], uniform: Sequence[str]) -> _Kernel | None:
    """None where LLVM is missing or may not run, which costs only time."""
    if limits.SOLVER.text == "ngsolve":
        return None
    with uninterrupted():
        try:
            return _Kernel(program, fields, uniform)
        except (ImportError, OSError, RuntimeError) as fault:
            if not isinstance(fault, ModuleNotFoundError):
                logging.getLogger(__name__).warning("LLVM failed (%r), so NumPy is used.", fault)
            return None


class _Kernel:
    """Its operands are the fields, NumPy's arrays, NumPy's scalars, and its own results."""

    def __init__(self, program: Program, fields: list[str], uniform: Sequence[str]) -> None:
        from rdlab.formulas import machine_code

        self._fields, self.shortest = fields, machine_code.LANES
        numbers = {program.inputs[name]: n for n, name in enumerate(fields) if program.uses(name)}
        of_fields = program.depending_on(fields)
        own, needed = [], set(program.outputs)
        for slot, name, _, arguments in reversed(program.calls):
            if slot in needed and slot in of_fields and name in machine_code.INSTRUCTIONS:
                own.append((slot, name, arguments))
                needed.update(arguments)
        own.reverse()
        given = needed - numbers.keys() - {slot for slot, _, _ in own}
        arrays = sorted(given & program.depending_on(program.inputs.keys() - set(uniform)))
        # One for each use, so that the code does not depend on which constants happen to be equal.
        uses = [*(slot for _, _, arguments in own for slot in arguments), *program.outputs]
        scalars = [slot for slot in uses if slot in given and slot not in arrays]

        first_scalar = len(fields) + len(arrays)
        numbers |= {slot: len(fields) + n for n, slot in enumerate(arrays)}
        numbers |= {call[0]: first_scalar + len(scalars) + n for n, call in enumerate(own)}
        next_scalar = iter(range(first_scalar, first_scalar + len(scalars)))

        def numbered(slots: Sequence[int]) -> tuple[int, ...]:
            return tuple(numbers[slot] if slot in numbers else next(next_scalar) for slot in slots)

        operations = tuple((name, numbered(arguments)) for _, name, arguments in own)
        outputs = numbered(program.outputs)
        self._loop = machine_code.loop_for(first_scalar, len(scalars), operations, outputs)
        self._arrays, self._scalars = program.part(arrays), program.part(scalars)
        self._outputs = len(outputs)
        self._constants = None if self._scalars.inputs else self._scalar_values({})

    def __call__(self, place: Mapping[str, Any], values: np.ndarray) -> np.ndarray:
        shape, arrays = values.shape[1:], []
        if self._arrays.outputs:
            found = self._arrays({**place, **dict(zip(self._fields, values, strict=True))})
            arrays = [np.ascontiguousarray(np.broadcast_to(each, shape), float) for each in found]
        outputs = np.empty((self._outputs, *shape))
        addresses = [*_rows(values), *(array.ctypes.data for array in arrays), *_rows(outputs)]
        scalars = self._scalar_values(place) if self._constants is None else self._constants
        self._loop.run(values[0].size, (ctypes.c_void_p * len(addresses))(*addresses), scalars)
        return outputs

    def _scalar_values(self, place: Mapping[str, Any]) -> Any:
        values = self._scalars(place)
        return (ctypes.c_double * len(values))(*map(float, values))


def _rows(array: np.ndarray) -> range:
    start = array.ctypes.data
    return range(start, start + array.nbytes, array.nbytes // len(array))
