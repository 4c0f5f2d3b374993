"""Picard's iteration on a diffusivity that depends on the species, with Anderson's acceleration."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from rdlab.space.diffusivity import StageError
from rdlab.space.layout import Layout

if TYPE_CHECKING:
    from rdlab.space.batched.system import BatchedStage

_ITERATIONS = 100
_REMEMBERED = 6
_CONVERGED = 1e-10
# Where a diffusivity vanishes the iteration has a kink, and crawls. The error in space there is
# far above these relative changes, which are accepted after so many iterations.
_GOOD_ENOUGH = {12: 1e-7, 30: 1e-5}


def fixed_point(
    sweep: Callable[[np.ndarray], BatchedStage], state: np.ndarray, layout: Layout, key: str
) -> BatchedStage:
    """`sweep` solves with the diffusivity of a given state."""
    images: list[np.ndarray] = []
    misses: list[np.ndarray] = []
    tolerance, previous = _CONVERGED, np.inf
    for iteration in range(_ITERATIONS):
        try:
            stage = sweep(state)
        except StageError:
            if len(images) < 2:
                raise
            state, images, misses = images[-1], [], []  # the extrapolation went too far
            continue
        sizes = layout.norms(stage.value)
        miss = (stage.value - state) / np.where(sizes > 0, sizes, 1)[:, None]
        size, tolerance = layout.norms(miss).max(), _GOOD_ENOUGH.get(iteration, tolerance)
        if not size > tolerance:  # a state that is not finite is explained after the step
            return stage
        # While a dry element fills, the changes grow. Extrapolation would empty it again.
        kept = _REMEMBERED if size < previous else 1
        images, misses = [*images, stage.value][-kept:], [*misses, miss.ravel()][-kept:]
        state, previous = stage.value, size
        if len(images) > 1:
            blend = np.linalg.lstsq(np.diff(misses, axis=0).T, misses[-1], rcond=1e-10)[0]
            state = state - np.tensordot(blend, np.diff(images, axis=0), 1)
    raise StageError(
        f"The nonlinear diffusion solve did not converge in {_ITERATIONS} iterations at "
        f"t = {stage.t:g}. Use a smaller time.step, or remove it so that steps adapt.",
        key,
    )
