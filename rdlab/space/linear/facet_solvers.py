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

# In unknowns factored, in 2D. NGSolve's has then cost a seventh of the time that loading ours
# takes, and later runs in the same process need not load it.
WORTH_COMPILED = 30_000
_SOLVES_IN_A_FACTORING = 20
_PYTHON = 300  # a solve's steps in Python take as long as so many unknowns


class Choice:
    """NGSolve's Cholesky starts at once; ours is faster, but takes half a second to load.

    The choice goes by the work that the run has done, not by the clock or by what is loaded, so
    that a run's rounding is the same every time.
    """

    def __init__(self) -> None:
        self._work, self._enough = 0.0, _work_before_compiled()

    def expect_much_work(self) -> None:
        self._work += WORTH_COMPILED

    def count_solves(self, solver: Solver, count: int) -> None:
        if isinstance(solver, Cholesky):
            self._work += (count * solver.size + _PYTHON) / _SOLVES_IN_A_FACTORING

    @property
    def is_compiled(self) -> bool:
        return self._work > self._enough and bool(load_compiled())

    def solver(
        self,
        skeleton: Skeleton,
        pieces: Sequence[Piece],
        owners: Sequence[np.ndarray],
        free: np.ndarray,
        on_facets: bool,
    ) -> Solver:
        """`owners` are the elements of each piece."""
        mesh = skeleton.layout.mesh
        if on_facets and iterative.is_too_large(skeleton):
            direct = partial(self._direct, mesh, owners)
            return iterative.ConjugateGradients(pieces, free, mesh.dimension + 1, direct)
        return self._direct(mesh, owners, pieces, free)

    def _direct(
        self, mesh: Mesh, owners: Sequence[np.ndarray], pieces: Sequence[Piece], free: np.ndarray
    ) -> Solver:
        self._work += float(free.sum()) ** (1.25 if mesh.dimension == 3 else 1)
        if self.is_compiled:
            # NGSolve's goes on past a pivot that rounding has made negative.
            with suppress(np.linalg.LinAlgError):
                return load_compiled()(pieces, free, mesh, owners)
        return Cholesky(pieces, free)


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
            from rdlab.space.linear.frontal import copies, elements  # noqa: F401
            from rdlab.space.linear.frontal.cholesky import Frontal
        except Exception as fault:
            if not isinstance(fault, ModuleNotFoundError):
                logging.getLogger(__name__).warning(
                    "Numba failed (%r), so NGSolve's slower solver is used.", fault
                )
            return None
        threads.computing.find_libraries()
    return Frontal
