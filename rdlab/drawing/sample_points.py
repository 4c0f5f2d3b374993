"""Fixed points that are read in one frame after another, each on its own mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.frames.activation import ActivationTimes
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Fluxes, Sampler, derived, same_domain
from rdlab.geometry.mesh import Mesh
from rdlab.space.points import Points

if TYPE_CHECKING:
    from rdlab.results.result import Result


class Moment(NamedTuple):
    """A frame, with the activation times that its run had recorded by the `last` frame."""

    frame: Frame
    last: Frame
    activation: ActivationTimes | None = None

    @classmethod
    def of(cls, result: Result, t: float | None = None) -> Moment:
        return cls(result.frame(t), result.frame(), result._state.activation)


class SamplePoints:
    """Values are NaN outside the domain. `located` is a sampler of the points to start from."""

    def __init__(self, points: Any, located: Sampler | None = None) -> None:
        self.points, self._located = np.asarray(points, float), located
        self._recent: dict[Mesh, tuple[Sampler, Fluxes]] = {}

    def field(self, frame: Frame, expression: str) -> np.ndarray:
        return self._sampler(frame.mesh).field(frame, expression)

    def species(self, frame: Frame) -> np.ndarray:
        """All of them: (species, point)."""
        return self._sampler(frame.mesh).species(frame)

    def flux(self, frame: Frame, species: str) -> np.ndarray:
        """(axis of the domain, point)."""
        sampler, fluxes = self._on(frame.mesh)
        return sampler.flux(frame, species, fluxes).T

    def per_element(self, mesh: Mesh, values: np.ndarray) -> np.ndarray:
        """From one value for each element of this mesh."""
        return self._sampler(mesh).per_element(np.asarray(values, float))

    def activation(self, moment: Moment) -> np.ndarray:
        """NaN too where the level has not been reached by this moment."""
        if moment.activation is None:
            raise ProblemError("The run recorded no such times. Add this table.", "activation")
        times = moment.activation.at(self._sampler(moment.activation.mesh))
        if moment.frame is moment.last:
            return times
        return np.where(times <= moment.frame.t, times, np.nan)

    def inside(self, mesh: Mesh) -> np.ndarray:
        return self._sampler(mesh).inside

    def _sampler(self, mesh: Mesh) -> Sampler:
        return self._on(mesh)[0]

    def _on(self, mesh: Mesh) -> tuple[Sampler, Fluxes]:
        """The last two meshes are remembered, as a run may be drawn beside a pinned one."""
        found = self._recent.pop(mesh, None) or (self._locate(mesh), Fluxes())
        self._recent = dict([*list(self._recent.items())[-1:], (mesh, found)])
        return found

    def _locate(self, mesh: Mesh) -> Sampler:
        """From the most recent mesh of this domain, as most of its elements will have stayed."""
        recent = [sampler for sampler, _ in reversed(self._recent.values())]
        for known in (*recent, self._located):
            if known and same_domain(known.located.mesh, mesh):
                return known.moved_to(mesh)
        return Sampler(mesh, self.points)


class PointsOfElements(SamplePoints):
    """Points that are given by their places in elements, which is quick for frames on that mesh."""

    def __init__(self, own: Points) -> None:
        super().__init__(own.positions.reshape(-1, own.mesh.space_dimension))
        self._own, self._fluxes = own, Fluxes()

    def field(self, frame: Frame, expression: str) -> np.ndarray:
        if frame.mesh is not self._own.mesh:
            return super().field(frame, expression)
        return derived(frame, expression).at(self._own).ravel()

    def species(self, frame: Frame) -> np.ndarray:
        if frame.mesh is not self._own.mesh:
            return super().species(frame)
        values = self._own.values(frame.layout.padded(frame.coefficients))
        return values.reshape(len(values), -1)

    def flux(self, frame: Frame, species: str) -> np.ndarray:
        if frame.mesh is not self._own.mesh:
            return super().flux(frame, species)
        return self._fluxes.of(frame, species).at(self._own).reshape(-1, len(self.points))

    def per_element(self, mesh: Mesh, values: np.ndarray) -> np.ndarray:
        if mesh is not self._own.mesh:
            return super().per_element(mesh, values)
        return np.asarray(values, float)[self._own.elements].repeat(self._own.shape[1])

    def _locate(self, mesh: Mesh) -> Sampler:
        own = self._own
        if self._recent:
            return super()._locate(mesh)
        local = np.broadcast_to(own.local, (*own.shape, mesh.dimension)).reshape(
            len(self.points), -1
        )
        places = own.elements.repeat(own.shape[1]), local
        return Sampler(own.mesh, self.points, places).moved_to(mesh)
