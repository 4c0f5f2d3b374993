"""Numba, and the LAPACK routines that its kernels call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba.extending import get_cython_function_address

INTEGERS, TABLE = "int64[::1]", "int64[:, ::1]"
FLOATS, MATRIX = "float64[::1]", "float64[:, ::1]"


def kernel(*arguments: str) -> Callable[[Any], Any]:
    """Compiled once for each installation. Serial, and so safe in any number of threads."""
    signature = f"({', '.join(arguments)})"
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}

    def compiled(function: Any) -> Any:
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):  # there is nowhere to keep it
            return numba.njit(signature, **options)(function)

    return compiled


def routine(library: str, name: str, arguments: int) -> Any:
    """Called by name, as a kernel that held its address could not be kept."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"rdlab_{name}", address)
    signature = numba.types.void(*[numba.types.uintp] * arguments)
    return numba.types.ExternalFunction(f"rdlab_{name}", signature)
