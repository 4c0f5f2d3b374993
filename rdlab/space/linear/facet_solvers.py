"""Which solver takes an operator's system of shared unknowns."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.geometry.mesh import Mesh
from rdlab.signals import uninterrupted
from rdlab.space import threads
from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.linear import iterative
from rdlab.space.linear.sparse import Cholesky, Piece, Solver

# Unknowns factored so far, in 2D. Loading the compiled kernels takes about as long as twice this.
WORTH_COMPILED = 150_000
_SOLVES_IN_A_FACTORING = 8
_ALONE = 4  # a system of a quarter of that repays the loading by its solves


class Choice:
    """NGSolve's Cholesky starts at once; ours is faster, but takes a second to load.

    The choice goes by the work that the run has done, not by the clock or by what is loaded, so
    that a run's rounding is the same every time.
    """

    def __init__(self, on_facets: bool) -> None:
        self._on_facets, self._work, self._enough = on_facets, 0.0, _work_before_compiled()
        self._latest: Cholesky | None = None

    def solver(
        self,
        skeleton: Skeleton,
        pieces: Sequence[Piece],
        owners: Sequence[np.ndarray],
        free: np.ndarray,
    ) -> Solver:
        """`owners` are the elements of each piece."""
        mesh = skeleton.layout.mesh
        if self._on_facets and iterative.is_too_large(skeleton):
            direct = partial(self._direct, mesh, owners)
            return iterative.ConjugateGradients(pieces, free, mesh.dimension + 1, direct)
        return self._direct(mesh, owners, pieces, free)

    def _direct(
        self, mesh: Mesh, owners: Sequence[np.ndarray], pieces: Sequence[Piece], free: np.ndarray
    ) -> Solver:
        work = float(free.sum()) ** (1.25 if mesh.dimension == 3 else 1)
        self._work += work
        if self._latest and mesh.dimension > 1:
            self._work += self._latest.unknowns_solved / _SOLVES_IN_A_FACTORING
        self._latest = None
        if max(self._work, _ALONE * work) > self._enough and (frontal := load_compiled()):
            # NGSolve's goes on past a pivot that rounding has made negative.
            with suppress(np.linalg.LinAlgError):
                return frontal(pieces, free, mesh, owners)
        self._latest = Cholesky(pieces, free)
        return self._latest


def load_in_advance() -> None:
    """For a server, where no run should stop halfway to load the compiled kernels."""
    if _work_before_compiled() < np.inf:
        load_compiled()


def _work_before_compiled() -> float:
    choices = {"auto": WORTH_COMPILED, "compiled": 0, "ngsolve": np.inf}
    wanted = limits.SOLVER.text or "auto"
    if wanted not in choices:
        raise ProblemError(
            f"{wanted!r} is not one of {', '.join(choices)}.", limits.SOLVER.variable
        )
    if wanted == "compiled" and not load_compiled():
        remedy = "Install it with `pip install numba`, or unset this environment variable."
        raise ProblemError(f"The compiled solver needs Numba. {remedy}", limits.SOLVER.variable)
    return choices[wanted]


@cache
def load_compiled() -> Any:
    """The class `Frontal`; or None where Numba is missing or fails, which costs only time."""
    with uninterrupted():
        try:
            from rdlab.space.linear.frontal.cholesky import Frontal
        except Exception as fault:
            if not isinstance(fault, ModuleNotFoundError):
                logging.getLogger(__name__).warning(
                    "Numba failed (%r), so NGSolve's slower solver is used.", fault
                )
            return None
        threads.computing.find_libraries()
    return Frontal
