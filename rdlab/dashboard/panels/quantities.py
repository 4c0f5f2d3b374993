"""What the field plot shows, measured at pixels, along a line or at a probe."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.raster import curves_shown, shown
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Fluxes, Sampler
from rdlab.geometry.mesh import Mesh
from rdlab.model.checks import DOMINANT
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.results.result import Result

_FLUX = "flux of "  # no expression starts like this
_MOST_MOMENTS = 800


@dataclass(frozen=True)
class Quantity:
    """One row of values for each of `names`: one in all, or all species for the dominant one."""

    field: str
    label: str
    limits: tuple[float, float] | None
    names: tuple[str, ...]

    @property
    def is_dominant(self) -> bool:
        return self.field == DOMINANT

    @property
    def palette(self) -> tuple[str, ...]:
        return colours.palette(colours.FLUX if self.field.startswith(_FLUX) else colours.FIELD, 255)

    @property
    def colours(self) -> tuple[str, ...]:
        return tuple(map(colours.species_colour, range(len(self.names))))

    @property
    def axis_label(self) -> str:
        return "amount" if self.is_dominant else self.label[:20]

    def measure(self, frame: Frame, sampler: Sampler, fluxes: Fluxes) -> np.ndarray:
        if self.is_dominant:
            return sampler.species(frame)
        if self.field.startswith(_FLUX):
            return np.linalg.norm(
                sampler.flux(frame, self.field.removeprefix(_FLUX), fluxes), axis=1
            )[None]
        return sampler.field(frame, self.field)[None]


def offered(problem: Problem) -> dict[str, Quantity]:
    """By field, with the problem's own choice first."""
    several = 1 < len(problem.species) <= len(colours.SPECIES)
    together = problem.domain.dimension == 1 and len(curves_shown(problem)) > 1
    quantities = {}
    for choice in (DOMINANT if together else None, *problem.species, *[DOMINANT] * several):
        field, label, limits = shown(problem, choice)
        if field == DOMINANT and problem.domain.dimension == 1:
            label = "all species"
        names = tuple(problem.species) if field == DOMINANT else (label,)
        quantities[field] = Quantity(field, label, limits, names)
    formulas = Formulas(problem)
    for name, species in problem.species.items():
        if not formulas.is_zero(species.diffusion):
            label = f"|flux of {name}|"
            quantities[_FLUX + name] = Quantity(_FLUX + name, label, None, (label,))
    return quantities


def dominant_shades(values: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """`colours.dominant` as numbers in a palette, which take a quarter of the bytes."""
    palette, shades = _dominant_palette(len(values)), 255 // len(values)
    largest, leader = values[0].copy(), np.zeros(values.shape[1:])
    for number in range(1, len(values)):
        leader[values[number] > largest] = number * shades
        np.maximum(largest, values[number], out=largest)
    peak = max(np.fmax.reduce(largest, axis=None, initial=0), 1e-300)
    return leader + np.clip(largest, 0, None) * ((shades - 0.5) / peak), palette


@cache
def _dominant_palette(species: int) -> tuple[str, ...]:
    ramps = np.kron(np.eye(species), np.linspace(1e-9, 1, 255 // species))
    return tuple(f"#{bytes(rgba[:3]).hex()}" for rgba in colours.dominant(ramps))


class Gauge:
    """Points that can be measured in the run and in a pinned run, whose mesh may differ."""

    def __init__(self, points: Any, located: Sampler | None = None) -> None:
        """`located` has the points already, on the first mesh to be read or on one just like it."""
        self.points, self._located = np.asarray(points, float), located
        self._samplers: dict[Mesh, tuple[Sampler, Fluxes]] = {}

    def read(self, quantity: Quantity, frame: Frame) -> np.ndarray:
        """(name, point)."""
        if frame.mesh not in self._samplers:
            first = list(self._samplers.items())[:1]
            sampler = (not first and self._located) or Sampler(frame.mesh, self.points)
            self._samplers = dict([*first, (frame.mesh, (sampler, Fluxes()))])
        return quantity.measure(frame, *self._samplers[frame.mesh])


class Trace:
    """A gauge's readings through one run: at its saved frames, and at those shown in between."""

    def __init__(self, gauge: Gauge, quantity: Quantity) -> None:
        self._gauge, self._quantity = gauge, quantity
        self._readings: dict[float, np.ndarray] = {}
        self._reached = -1.0

    def upto(self, result: Result) -> tuple[np.ndarray, np.ndarray]:
        """Times, and values (time, name, point)."""
        for t in {*result.times[result.times > self._reached], result.times[-1]}:
            self._readings[t] = self._gauge.read(self._quantity, result.frame(t))
        self._reached = result.times[-1]
        times = np.array(sorted(self._readings))
        if len(times) > _MOST_MOMENTS:
            even = np.linspace(0, times[-1], _MOST_MOMENTS // 2)
            times = times[np.unique(np.searchsorted(times, even))]
            self._readings = {t: self._readings[t] for t in times}
        return times, np.array([self._readings[t] for t in times])
