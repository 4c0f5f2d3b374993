"""When each point first reached a level."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from rdlab.frames.sampling import Sampler
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import finest_of
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space import reference
from rdlab.space.layout import Layout
from rdlab.space.points import Points
from rdlab.space.transfer import between


class ActivationTimes(NamedTuple):
    """Times (element, lattice point), NaN until then. Its mesh is never coarsened again."""

    mesh: Mesh
    times: np.ndarray

    @classmethod
    def begun(cls, problem: Problem, layout: Layout, state: np.ndarray) -> ActivationTimes | None:
        if not problem.activation:
            return None
        species, level = followed_level(problem)
        count = reference.modes(layout.mesh.dimension, max(problem.order_range[1], 1))
        values = _on_lattice(layout, state[species], layout.mesh, count)
        return cls(layout.mesh, np.where(values >= level, 0.0, np.nan))

    def after_step(
        self, layout: Layout, level: float, span: tuple[float, float], ends: list[np.ndarray]
    ) -> ActivationTimes:
        """`ends` are the followed species before and after the step."""
        mesh, times = self._covering(layout, level, span, ends)
        after = _on_lattice(layout, ends[1], mesh, times.shape[1])
        reached = np.isnan(times) & (after >= level)
        if not reached.any():
            return ActivationTimes(mesh, times)
        before = np.minimum(_on_lattice(layout, ends[0], mesh, times.shape[1])[reached], level)
        fraction = np.nan_to_num((level - before) / (after[reached] - before))
        times = times.copy()
        times[reached] = span[0] + fraction * (span[1] - span[0])
        return ActivationTimes(mesh, times)

    def at(self, sampler: Sampler) -> np.ndarray:
        sampler = sampler.on(self.mesh)
        return sampler.spread(self._at(sampler.located)[:, 0])

    def _at(self, points: Points) -> np.ndarray:
        """Interpolated where a whole element has been reached, else from the nearest point."""
        dimension, own = self.mesh.dimension, self.times[points.elements]
        lattice = _lattice(dimension, own.shape[1])
        modal = self.times @ reference.projector(
            reference.order_of(dimension, own.shape[1]), lattice
        )
        ends = own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True)
        smooth = np.clip(points.values(modal), *ends)
        nearest = np.linalg.norm(points.local[:, :, None] - lattice.points, axis=3).argmin(axis=2)
        return np.where(np.isnan(smooth), np.take_along_axis(own, nearest, axis=1), smooth)

    def _covering(
        self, layout: Layout, level: float, span: tuple[float, float], ends: list[np.ndarray]
    ) -> ActivationTimes:
        """As it was before this step, on a mesh that is also as fine as the layout's."""
        old, mesh = self.mesh.leaves, layout.mesh
        if mesh is self.mesh or len(old.finest_with(mesh.leaves)) == len(old):
            return self
        finer = finest_of([self.mesh, mesh])
        holders = finer.leaves.holders_in(old)
        times, halved = self.times[holders], finer.leaves.levels > old.levels[holders]
        outer, lattice = old.frames[holders[halved]], _lattice(mesh.dimension, times.shape[1])
        places = simplex.barycentric(lattice.points) @ finer.leaves.frames[halved]
        local = (places - outer[:, -1:]) @ np.linalg.inv(outer[:, :-1] - outer[:, -1:])
        times[halved] = self._at(Points(self.mesh, holders[halved], local))
        # Where the front is inside an element, the species itself says which points it has passed.
        own = self.times[holders[halved]]
        crossed = np.isnan(own).any(axis=1) & ~np.isnan(own).all(axis=1)
        rows, own, t = np.flatnonzero(halved)[crossed], own[crossed], span[0]
        before, after = (_on_lattice(layout, end, finer, times.shape[1])[rows] for end in ends)
        lately = t - (span[1] - t) * (before - level) / np.maximum(after - before, 1e-300)
        planes = np.minimum(_on_fitted_planes(own, lattice.points, local[crossed]), t)
        is_recent = lately > np.nanmax(own, axis=1, keepdims=True)
        is_passed = (before >= level) | (planes < np.nanmean(own, axis=1, keepdims=True))
        times[rows] = np.where(
            is_passed, np.where(is_recent & (before >= level), lately, planes), np.nan
        )
        return ActivationTimes(finer, times)


def _on_fitted_planes(times: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each element, a plane through its times at the `known` points, at the `wanted` ones."""
    counted, means = ~np.isnan(times), np.nanmean(times, axis=1, keepdims=True)
    centres = (counted @ known / counted.sum(axis=1, keepdims=True))[:, None]
    slopes = np.matvec(
        np.linalg.pinv((known - centres) * counted[..., None]), np.nan_to_num(times - means)
    )
    return np.maximum(means + np.matvec(wanted - centres, slopes), 0)


def followed_level(problem: Problem) -> tuple[int, float]:
    """The number of the species, and its level."""
    assert problem.activation
    species = list(problem.species).index(problem.activation.species)
    return species, Formulas(problem).constant(problem.activation.level)


def _on_lattice(layout: Layout, vector: np.ndarray, mesh: Mesh, count: int) -> np.ndarray:
    padded = layout.padded(vector)
    if mesh is not layout.mesh:
        padded = between(layout.mesh.leaves, padded, mesh.leaves)
    return padded @ reference.basis_at(layout.highest, _lattice(mesh.dimension, count)).T


@cache
def _lattice(dimension: int, count: int) -> reference.Rule:
    points = simplex.lattice(dimension, reference.order_of(dimension, count))
    return reference.Rule(points, np.full(count, 1 / count))
