"""Numba, and the LAPACK routines that its kernels call."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite.binding
import numba
from numba.extending import get_cython_function_address

INTEGERS, TABLE = "int64[::1]", "int64[:, ::1]"
FLOATS, MATRIX, MATRICES = "float64[::1]", "float64[:, ::1]", "float64[:, :, ::1]"


def kernel(*arguments: str) -> Callable[[Any], Any]:
    """Compiled once for each installation. Serial, and so safe in any number of threads."""
    signature = f"({', '.join(arguments)},)"
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}

    def compiled(function: Any) -> Any:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise ImportError("NUMBA_DISABLE_JIT is set")
        with suppress(Exception):
            return numba.njit(signature, cache=True, **options)(function)
        with suppress(Exception):  # the kept copy may be damaged, and this discards it
            numba.njit(cache=True, **options)(function).recompile()
            return numba.njit(signature, cache=True, **options)(function)
        return numba.njit(signature, **options)(function)  # there is nowhere to keep it

    return compiled


def routine(library: str, name: str, arguments: int) -> Any:
    """Called by name, as a kernel that held its address could not be kept."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"rdlab_{name}", address)
    signature = numba.types.void(*[numba.types.uintp] * arguments)
    return numba.types.ExternalFunction(f"rdlab_{name}", signature)
