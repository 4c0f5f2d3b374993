"""What a student would write: Euler's method on a five-point stencil, compiled by Numba."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

from benchmarks.race.models import Model, cell_centres


def compiled(model: Model) -> Callable[[int, int], np.ndarray]:
    """A function of (cells across, steps) that gives (species, x, y) at the end."""
    reaction, (d_u, d_v) = numba.njit(model.reaction), (*model.diffusion, 0.0)[:2]
    is_pair = len(model.diffusion) == 2
    rates = reaction if is_pair else numba.njit(lambda u, v: (reaction(u)[0], 0.0))

    @numba.njit(inline="always")
    def stencil(a: np.ndarray, i: int, j: int) -> float:
        return a[i - 1, j] + a[i + 1, j] + a[i, j - 1] + a[i, j + 1] - 4 * a[i, j]

    @numba.njit(fastmath=True)
    def advance(old: np.ndarray, steps: int, dt: float, ratio: float) -> np.ndarray:
        new = old.copy()
        for _ in range(steps):
            for a in old:
                a[0], a[-1] = a[1], a[-2]
                a[:, 0], a[:, -1] = a[:, 1], a[:, -2]
            u, v, next_u, next_v = old[0], old[-1], new[0], new[-1]
            for i in range(1, u.shape[0] - 1):
                for j in range(1, u.shape[1] - 1):
                    f, g = rates(u[i, j], v[i, j])
                    next_u[i, j] = u[i, j] + dt * f + ratio * d_u * stencil(u, i, j)
                    if is_pair:
                        next_v[i, j] = v[i, j] + dt * g + ratio * d_v * stencil(v, i, j)
            old, new = new, old
        return old

    def solve(cells: int, steps: int) -> np.ndarray:
        start = np.pad(model.initial_on(cell_centres(cells)), ((0, 0), (1, 1), (1, 1)))
        dt = model.end / steps
        return advance(start, steps, dt, dt * (cells / 2) ** 2)[:, 1:-1, 1:-1]

    solve(4, 1)
    return solve


def fewest_steps(model: Model, cells: int) -> int:
    """For stability."""
    return int(np.ceil(model.end * max(model.diffusion) * cells**2 / 0.95))
