"""The compiled solver's vector kernel for small fronts, against plain Numba and against LAPACK."""

from __future__ import annotations

import os
from functools import partial
from types import FunctionType
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
from numpy import uintp

import rdlab as rd
from benchmarks.speed.timing import in_turns
from rdlab.space.linear.frontal import cholesky, dense, factoring

ROUNDS = 31
SOLID = {"domain.structured": None, "domain.h": 4, "space.order": 2, "adapt": {"max_order": 4}}
CASES = {
    "2D, `cyclic`": ("cyclic", {"adapt.every": 1}),
    "2D, `cyclic`, finer": ("cyclic", {"adapt.every": 1, "domain.h": 0.03}),
    "2D, `bump`": ("bump", {"adapt.every": 1}),
    "3D, `scroll_wave`": ("scroll_wave", SOLID),
}


def by_rows(matrix: np.ndarray, stride: int, count: int) -> bool:
    """Plain loops that Numba vectorises, subtracting four finished rows in each pass."""
    for i in range(stride):
        row, above = matrix[i * stride :], min(i, count)
        columns = range(uintp(i - i % dense.TILE_COLUMNS), uintp(stride))
        for j in range(0, above - 3, 4):
            p, q = matrix[j * stride :], matrix[(j + 1) * stride :]
            r, s = matrix[(j + 2) * stride :], matrix[(j + 3) * stride :]
            a, b, c, d = p[i], q[i], r[i], s[i]
            for k in columns:
                row[k] -= a * p[k] + b * q[k] + c * r[k] + d * s[k]
        for j in range(above - above % 4, above):
            p = matrix[j * stride :]
            a = p[i]
            for k in columns:
                row[k] -= a * p[k]
        if i < count:
            if not row[i] > 0:
                return False
            scale = 1 / np.sqrt(row[i])
            for k in columns:
                row[k] *= scale
    return True


def compiled_like(kernel: Any, function: Any = None, **replaced: Any) -> Any:
    """The kernel, or a function with its signature, with some of its global names replaced."""
    function = function or kernel.py_func
    copy = FunctionType(function.__code__, function.__globals__ | replaced)
    options = {name: kernel.targetoptions[name] for name in ("nogil", "error_model", "fastmath")}
    return numba.njit(kernel.signatures[0], **options)(copy)


def variants() -> dict[str, Any]:
    plain = compiled_like(dense.eliminate, by_rows)
    settings = {
        "plain Numba": {"_by_tiles": plain},
        "LAPACK": {"_LARGEST_TILED": 0},
    }
    return {"vector kernel": factoring.factor} | {
        name: compiled_like(factoring.factor, eliminate=compiled_like(dense.eliminate, **replaced))
        for name, replaced in settings.items()
    }


def with_factor(factor: Any, action: Any) -> None:
    with patch.object(factoring, "factor", factor):
        action()


def last_system(run: rd.Simulation) -> tuple[Any, ...]:
    """Take the first steps, and give the arguments of the last factorisation in them."""
    construct = cholesky.Frontal.__init__
    with patch.object(cholesky.Frontal, "__init__", autospec=True, side_effect=construct) as spy:
        for _ in range(8):
            run.step()
    return spy.call_args.args[1:]


def main() -> None:
    os.environ["RDLAB_SOLVER"] = "compiled"
    factors = variants()
    print(f"  CPU ms with the first, and ratios to that: {'; '.join(factors)}")
    for label, (name, changes) in CASES.items():
        runs = [rd.Simulation(rd.preset(name).replace(changes), warn=False) for _ in factors]
        system = [last_system(run) for run in runs][-1]
        actions = {
            "factorisation": [partial(cholesky.Frontal, *system)] * len(factors),
            "step": [run.step for run in runs],
        }
        for what, each in actions.items():
            pairs = zip(factors.values(), each, strict=True)
            ours, *others = in_turns([partial(with_factor, *pair) for pair in pairs], ROUNDS)
            ratios = ", ".join(f"{seconds / ours:.2f}" for seconds in others)
            print(f"  {label}, {system[1].sum():,} unknowns, {what}: {1e3 * ours:.3g}; {ratios}")
        for run in runs[1:]:
            assert np.allclose(run.frame.coefficients, runs[0].frame.coefficients, atol=1e-8)
