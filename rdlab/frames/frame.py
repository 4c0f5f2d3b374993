"""The solution at one time, and all that a run needs to go on from there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdlab.adapt.rest import Rest
from rdlab.errors import ProblemError, suggest
from rdlab.geometry.bisection import overlay
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.space.layout import Layout
from rdlab.stepping.protocol import Level

if TYPE_CHECKING:
    from rdlab.frames.activation import ActivationTimes


_MOST_LENIENT = 300


@dataclass(frozen=True, eq=False)
class Frame:
    """`problem` is the one in force at the time. `estimates` has a value for each element."""

    t: float
    problem: Problem
    mesh: Mesh
    orders: np.ndarray
    coefficients: np.ndarray  # (species, dof)
    unsigned: np.ndarray  # for each species: neither initial data nor a brush made it negative
    estimates: Mapping[str, np.ndarray]

    @property
    def layout(self) -> Layout:
        return _layout(self.mesh, self.orders.astype(np.uint8).tobytes())

    def estimates_on(self, mesh: Mesh) -> Mapping[str, np.ndarray]:
        """On another mesh of the run. Parts of an element share its squares."""
        if mesh is self.mesh:
            return self.estimates
        old, new = self.mesh.leaves, mesh.leaves
        pieces = overlay(old, new)
        shares = 0.5 ** np.maximum(new.levels[pieces.new] - old.levels[pieces.old], 0)
        return {
            name: np.sqrt(pieces.sum_in_new(shares * values[pieces.old] ** 2))
            for name, values in self.estimates.items()
        }

    def number(self, species: str) -> int:
        names = list(self.problem.species)
        if species not in names:
            raise ProblemError(f"Unknown species {species!r}. {suggest(species, names)}")
        return names.index(species)


@lru_cache(maxsize=4)
def _layout(mesh: Mesh, orders: bytes) -> Layout:
    return Layout(mesh, np.frombuffer(orders, np.uint8))


class Jolt(NamedTuple):
    """The last time at which the data or the solution may have jumped."""

    t: float
    settling: float  # the time after it in which no reaction and no frame takes notice

    def leniency(self, t: float) -> float:
        """A factor on the tolerances. Diffusion soon wipes out what it gets wrong until then."""
        return min(max(self.settling / (t - self.t), 1) ** 1.5, _MOST_LENIENT)


class Twin(NamedTuple):
    """A more accurate run beside the run, which may be a few steps behind it."""

    layout: Layout
    t: float
    coefficients: np.ndarray
    stride: float  # how many of the run's steps its next leg may span
    error: float  # the run's gathered error at that time
    lost: float  # the part of it that both runs have


@dataclass(frozen=True, eq=False)
class State:
    """Between two steps. It never changes, so an interrupted step leaves it whole.

    The levels are already on the layout of the coming step. Their reactions are only a cache.
    """

    layout: Layout
    levels: tuple[Level, ...]
    steps: int
    dt: float  # the step to try next
    peaks: np.ndarray  # each species' largest L2 norm so far
    trusted: np.ndarray  # and its largest amplitude in steps that were stable
    unsigned: np.ndarray
    rest: Rest
    jolt: Jolt
    activation: ActivationTimes | None = None
    twin: Twin | None = None

    @property
    def t(self) -> float:
        return self.levels[-1].t

    @property
    def coefficients(self) -> np.ndarray:
        return self.levels[-1].state
