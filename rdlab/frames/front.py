"""Where a front is, and when it first reached each point."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from rdlab.errors import ProblemError
from rdlab.frames.sampling import Sampler
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space import reference
from rdlab.space.layout import Layout

_SAMPLES_PER_MODE = 6


class _Line:
    """Points that are sampled at every step, and so are grouped by their few elements."""

    def __init__(self, sampler: Sampler, order: int) -> None:
        located = sampler.located
        # Runs of points in one element. Long ones are cut, as all are padded to the longest.
        changes = np.diff(located.elements, prepend=-1) != 0
        numbers = np.arange(len(changes))
        ranks = numbers - np.maximum.accumulate(numbers * changes)
        ranks %= 2 * len(changes) // changes.sum()
        self._elements, owners = located.elements[ranks == 0], np.cumsum(ranks == 0) - 1
        width = ranks.max() + 2
        table = reference.basis(order, located.local[:, 0])
        # Each last row is for points outside the domain.
        self._table = np.full((len(self._elements), width, table.shape[1]), np.nan)
        self._table[owners, ranks] = table
        self._rows = np.full(len(sampler.inside), width - 1)
        self._rows[sampler.inside] = owners * width + ranks
        self._modes: tuple[Layout, np.ndarray, np.ndarray] | None = None

    def values(self, layout: Layout, vector: np.ndarray) -> np.ndarray:
        if not self._modes or self._modes[0] is not layout:
            counts = reference.mode_counts(layout.mesh.dimension)[layout.orders[self._elements]]
            modes = np.arange(self._table.shape[2])
            present = modes < counts[:, None]
            self._modes = layout, layout.starts[self._elements, None] + modes * present, present
        _, dofs, present = self._modes
        return np.matvec(self._table, vector.take(dofs) * present).take(self._rows)


class FrontTracker:
    """The distance along the problem's segment to the farthest crossing of its level."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        assert problem.front
        self._species = list(problem.species).index(problem.front.species)
        self._level = Formulas(problem).constant(problem.front.level)
        start, end = np.array(problem.front.start), np.array(problem.front.end)
        length = np.linalg.norm(end - start)
        modes = length / np.median(mesh.sizes) * (problem.order_range[1] + 1)
        fractions = np.linspace(0, 1, int(np.clip(_SAMPLES_PER_MODE * modes, 200, 4000)))
        self._distances = length * fractions
        sampler = Sampler(mesh, start + fractions[:, None] * (end - start))
        if not sampler.inside.any():
            message = "The segment from start to end lies outside the domain. Move it inside."
            raise ProblemError(message, "front")
        self._line = cache(partial(_Line, sampler))  # for each highest order

    def position(self, layout: Layout, coefficients: np.ndarray) -> float:
        values = self._line(layout.highest).values(layout, coefficients[self._species])
        excess = values - self._level
        above, below = excess >= 0, excess < 0
        crossings = np.flatnonzero((above[:-1] & below[1:]) | (below[:-1] & above[1:]))
        if not len(crossings):
            return np.nan
        last = crossings[-1]
        fraction = excess[last] / (excess[last] - excess[last + 1])
        return float(self._distances[last] + fraction * self._distances[1])


class ActivationTracker:
    """Times (element, lattice point) at which a species first reached a level; NaN until then."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        assert problem.activation
        self._species = list(problem.species).index(problem.activation.species)
        self._level = Formulas(problem).constant(problem.activation.level)
        self._degree = max(problem.order_range[1], 1)
        self._mesh = mesh

    def start(self, layout: Layout, coefficients: np.ndarray) -> np.ndarray:
        lattice = simplex.lattice(self._mesh.dimension, self._degree)
        values = (
            layout.padded(coefficients[self._species]) @ reference.basis(layout.highest, lattice).T
        )
        return np.where(values >= self._level, 0.0, np.nan)

    def update(
        self,
        times: np.ndarray,
        layout: Layout,
        span: tuple[float, float],
        old: np.ndarray,
        new: np.ndarray,
    ) -> np.ndarray:
        table = reference.basis_at(layout.highest, _lattice(self._mesh.dimension, times.shape[1])).T
        after = layout.padded(new[self._species]) @ table
        reached = np.isnan(times) & (after >= self._level)
        if not reached.any():
            return times
        before = np.minimum((layout.padded(old[self._species]) @ table)[reached], self._level)
        fraction = np.nan_to_num((self._level - before) / (after[reached] - before))
        times = times.copy()
        times[reached] = span[0] + fraction * (span[1] - span[0])
        return times


def activation_at(sampler: Sampler, times: np.ndarray) -> np.ndarray:
    """Interpolated where a whole element has been reached, else at the nearest lattice point."""
    points, dimension = sampler.located, sampler.points.shape[1]
    lattice = _lattice(dimension, times.shape[1])
    modal = times @ reference.projector(reference.order_of(dimension, times.shape[1]), lattice)
    own = times[points.elements]
    smooth = np.clip(points.values(modal)[:, 0], own.min(axis=1), own.max(axis=1))
    nearest = np.linalg.norm(points.local - lattice.points, axis=2).argmin(axis=1)
    return sampler.spread(np.where(np.isnan(smooth), own[np.arange(len(own)), nearest], smooth))


@cache
def _lattice(dimension: int, count: int) -> reference.Rule:
    points = simplex.lattice(dimension, reference.order_of(dimension, count))
    return reference.Rule(points, np.full(count, 1 / count))
