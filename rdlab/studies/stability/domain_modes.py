"""The waves that fit a domain: the eigenfunctions of its Laplacian, between the species' walls."""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from rdlab.formulas.tree import COORDINATES
from rdlab.model.domain import SIDES, Domain
from rdlab.model.problem import Problem
from rdlab.model.terms.balances import Wall
from rdlab.studies.stability.uniform import Uniform

_MOST_ALONG_AN_AXIS = {1: 2000, 2: 100, 3: 24}
_MOST_COMPUTED = 24


def has_plane_waves(domain: Domain) -> bool:
    return domain.is_box and not domain.symmetry


def held_sides(uniform: Uniform, fields: np.ndarray) -> tuple[str, ...] | None:
    """Those where all species that move have a given value; the other sides are closed.

    None if the walls do not keep this state, or are of kinds that no single wave fits.
    """
    domain, kinds = uniform.problem.domain, set()
    sides = [side for side in domain.boundary_names if side not in domain.on_axis]
    for number, balance in enumerate(uniform.terms.species):
        if not (balance.has_flux or balance.walls):
            continue
        walls = [balance.walls.get(s, balance.walls.get("all", Wall("inflow", 0.0))) for s in sides]
        for wall in walls:
            data = uniform.levelled(wall.data)
            if wall.kind not in ("value", "inflow") or not isinstance(data, float):
                return None
            if not np.isclose(data, fields[number] if wall.kind == "value" else 0, 1e-8, 0):
                return None
        kinds.add(tuple(s for s, wall in zip(sides, walls, strict=True) if wall.kind == "value"))
    return None if len(kinds) > 1 else next(iter(kinds), ())


def wavevectors(problem: Problem, held: tuple[str, ...], highest: float) -> np.ndarray:
    """Of an interval, a rectangle or a box, up to about this wavenumber: (mode, axis)."""
    domain, axes = problem.domain, []
    for axis, (low, high) in zip(COORDINATES, domain.bounds, strict=False):
        step = np.pi / (high - low) * (2 if axis in domain.periodic else 1)
        count = int(np.clip(highest / step + 2, 6, _MOST_ALONG_AN_AXIS[domain.dimension]))
        is_signed = axis in domain.periodic and axis != "x"
        first = 1 - count if is_signed else sum(side in held for side in SIDES[axis]) / 2
        axes.append(step * np.arange(first, count))
    return np.array(list(itertools.product(*axes)))


def computed_wavenumbers(problem: Problem, held: tuple[str, ...]) -> np.ndarray:
    """The lowest of any other shape, by finite elements."""
    walls = {side: {"value": 0} for side in held}
    laplace = Problem(
        domain=problem.domain,
        species={"u": {"diffusion": 1, "boundary": walls}},
        time={"end": 1},
        space={"order": 4 if problem.domain.dimension < 3 else 2},
        adapt={"mesh": False},
    )
    return _lowest_wavenumbers(_Compared(laplace))


class _Compared:
    """A problem as the key of a cache."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Compared) and other.problem == self.problem


@lru_cache(maxsize=4)
def _lowest_wavenumbers(laplace: _Compared) -> np.ndarray:
    from rdlab.space.threads import computing
    from rdlab.studies.steady.search import Search
    from rdlab.studies.steady.spectrum import spectrum_of

    with computing():
        system = Search(laplace.problem).system
        rest = system.settled(np.zeros((1, system.layout.size)))
        eigenvalues = spectrum_of(system, rest, _MOST_COMPUTED).eigenvalues
    return np.append(np.zeros(len(system.laws)), np.sqrt(abs(eigenvalues)))
