"""Where a front is."""

from __future__ import annotations

import numpy as np

from rdlab.errors import ProblemError
from rdlab.frames.sampling import Sampler
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.paths import path
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space import reference
from rdlab.space.layout import Layout

_SAMPLES_PER_MODE = 6
_MOST_SAMPLES = 4000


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
    """The distance along the problem's path to the farthest crossing of its level."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        assert problem.front
        self._species = list(problem.species).index(problem.front.species)
        self._level = Formulas(problem).constant(problem.front.level)
        ends = np.array([problem.front.start, problem.front.end])
        modes = (
            np.linalg.norm(ends[1] - ends[0]) / np.median(mesh.sizes) * (problem.order_range[1] + 1)
        )
        count = _MOST_SAMPLES if problem.numerics.adapts_mesh else _SAMPLES_PER_MODE * modes
        try:
            points, self._distances = path(mesh, ends, int(np.clip(count, 200, _MOST_SAMPLES)))
        except ProblemError as error:
            raise ProblemError(error.reason, "front") from None
        sampler = Sampler(mesh, points)
        if not sampler.inside.any():
            message = "The segment from start to end lies outside the domain. Move it inside."
            raise ProblemError(message, "front")
        self._sampler = sampler
        self._lines: tuple[Mesh, dict[int, _Line]] = mesh, {}  # for each highest order

    def position(self, layout: Layout, coefficients: np.ndarray) -> float:
        if self._lines[0] is not layout.mesh:
            self._lines = layout.mesh, {}
        lines = self._lines[1]
        if layout.highest not in lines:
            lines[layout.highest] = _Line(self._sampler.on(layout.mesh), layout.highest)
        values = lines[layout.highest].values(layout, coefficients[self._species])
        excess = values - self._level
        above, below = excess >= 0, excess < 0
        crossings = np.flatnonzero((above[:-1] & below[1:]) | (below[:-1] & above[1:]))
        if not len(crossings):
            return np.nan
        last = crossings[-1]
        fraction = excess[last] / (excess[last] - excess[last + 1])
        return float(self._distances[last] + fraction * self._distances[1])
