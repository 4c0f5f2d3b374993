"""The error of a final answer, from finer runs of the same problem.

Three companions retrace the run's own steps: one order higher, two orders higher, and that with
every step divided. Their differences give the error's parts, and show whether it converges.
Singular corners and jumps in the data, which all orders get wrong alike, add one on another mesh.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdlab.adapt.estimates import error_weights
from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.geometry.build import build_mesh
from rdlab.geometry.grading import graded
from rdlab.geometry.mesh import Mesh
from rdlab.model.checks import expected_dofs
from rdlab.model.formulas import Formulas, leaves
from rdlab.model.initial import is_lost
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.model.sections import MAX_ORDER
from rdlab.results.result import Result
from rdlab.run.progress import progress_bar
from rdlab.run.simulation import Simulation
from rdlab.studies.differences import distance

_DIVISIONS = {1: 4, 2: 3}  # of a step, by the scheme's order; otherwise 2
_EXTRA_GRADING = 6
_SLOW = 0.6  # the ratio of two successive differences, above which convergence is not regular
_MATTERS = 0.15  # of the whole error
_DIVERGED = 0.2
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Verification:
    """Relative L2 errors of the last frame, each for the species where it is largest.

    `space` includes `corners`, the part that only grading the mesh removes. `map` is each
    element's share of the error. If not `reliable`, the true error may be far larger.
    """

    error: float
    space: float
    time: float
    corners: float
    reliable: bool
    advice: str
    species: Mapping[str, float]
    map: np.ndarray = field(repr=False)
    mesh: Mesh = field(repr=False)

    def __repr__(self) -> str:
        figure = f"{self.error:.2g} (space {self.space:.2g}, time {self.time:.2g})"
        opening = "Relative error" if self.reliable else "Unreliable: the relative error may exceed"
        return f"{opening} {figure}. {self.advice}"

    def plot(self, plane: Mapping[str, float] | None = None) -> Any:
        """Where the error lies. `plane`, such as {"z": 0.5}, slices a 3D mesh."""
        from rdlab.drawing.plots import studies

        return studies.error_map(self.mesh, self.map, plane)


def verify(
    problem: Problem,
    result: Result,
    progress: bool = False,
    *,
    stop: Callable[[], bool] | None = None,
) -> Verification:
    """Estimate the error of the result's last frame. It costs up to ten times the run.

    `stop` is asked at every step, and ends the check with SolverError by returning true.
    """
    result = _repeatable(problem, result)
    scheme = SCHEMES[result.problem.time.scheme]
    divisions = _DIVISIONS.get(scheme.order, 2)
    deeper = graded(result.mesh, _EXTRA_GRADING)
    singular = len(deeper) > len(result.mesh)
    other = _other_mesh(result) if _has_jumps(result) else None
    runs = 2 + divisions + singular + (other is not None)
    with progress_bar(0, runs, progress, "verifying") as reached:
        companion = _Companions(result, reached, stop)
        try:
            higher, highest, finest = companion(1), companion(2), companion(2, divisions)
            regraded = companion(1, mesh=deeper) if singular else None
            remeshed = companion(2, mesh=other) if other else None
        except Interrupted:
            raise
        except SolverError as error:
            return _without_companion(result, error)
    order = highest.problem.space.order
    own, higher_modes, highest_modes, finest_modes = (
        run.frame().layout.padded(run.frame().coefficients, order)
        for run in (result, higher, highest, finest)
    )
    if not scheme.warning:  # Richardson's extrapolation
        finest_modes += (finest_modes - highest_modes) / (divisions**scheme.order - 1)
    names = list(result.problem.species)
    weights = error_weights(np.array([finest.norm(name) for name in names]), finest._state.peaks)

    def squares(difference: np.ndarray) -> np.ndarray:
        return weights[:, None] ** 2 * np.vecdot(difference, difference) * result.mesh.volumes

    def size(difference: np.ndarray) -> float:
        return float(np.sqrt(squares(difference).sum(axis=1).max()))

    corners = weights * [distance(regraded, higher, name) if regraded else 0 for name in names]
    corners *= 1.5  # what is left after the deeper grading, at the worst corner that we know
    jumps = weights * [distance(highest, remeshed, name) if remeshed else 0 for name in names]
    errors = np.sqrt(squares(own - finest_modes).sum(axis=1) + jumps**2) + corners
    found = Verification(
        error=float(errors.max()),
        space=float(np.hypot(size(own - highest_modes), jumps.max()) + corners.max()),
        time=size(highest_modes - finest_modes),
        corners=float(corners.max()),
        reliable=True,
        advice="",
        species=dict(zip(names, errors.tolist(), strict=True)),
        map=np.sqrt(squares(own - finest_modes).sum(axis=0)),
        mesh=result.mesh,
    )
    doubt = _doubt(found, size(own - higher_modes), size(higher_modes - highest_modes), jumps.max())
    return replace(found, reliable=not doubt, advice=doubt or _advice(found, result))


def finest_dofs(result: Result) -> float:
    """About how many unknowns the largest of the companions has."""
    mesh = result.mesh
    elements = len(mesh) * (2 if result.problem.domain.shape and _has_jumps(result) else 1)
    return expected_dofs(result.problem, mesh.dimension, elements, _highest_order(result) + 2)


def _highest_order(result: Result) -> int:
    return max(int(result.orders(t).max()) for t in result.times)


class _Companions:
    def __init__(
        self, result: Result, reached: Callable[[float], None], stop: Callable[[], bool] | None
    ) -> None:
        self._problem, self._mesh, self._times = result.problem, result.mesh, result.column("t")
        self._order = _highest_order(result)
        self._reached, self._stop, self._done = reached, stop, 0.0

    def __call__(self, orders_up: int, divisions: int = 1, mesh: Mesh | None = None) -> Result:
        time = self._problem.time
        span = max(time.end, self._times[-1])
        settings = {"adapt": None, "front": None, "activation": None, "time.end": span}
        settings |= dict.fromkeys(("time.step", "time.save_every", "time.estimate_every"), span)
        if SCHEMES[time.scheme].warning and divisions > 1:
            settings["time.scheme"] = "ark3"
        problem = self._problem.replace(settings)
        # A companion may go above the highest order that a user can ask for.
        space = problem.space.model_copy(update={"order": self._order + orders_up})
        problem = problem.model_copy(update={"space": space})
        simulation = Simulation(problem, max_frames=0, mesh=mesh or self._mesh, warn=False)
        for start, end in itertools.pairwise(self._times):
            for t in np.linspace(start, end, divisions + 1)[1:].tolist():
                if self._stop and self._stop():
                    raise Interrupted("The check was stopped.")
                simulation.step(until=t)
                self._done += 1 / (len(self._times) - 1)
                self._reached(self._done)
        return simulation.result


def _has_jumps(result: Result) -> bool:
    """Whether data may jump inside elements, where quadrature misplaces the jump at any order."""
    problem, mesh = result.problem, result.mesh
    formulas = Formulas(problem, mesh.region_names, mesh.dimension, mesh.extent)
    values: list[Any] = [stimulus.amount for stimulus in problem.stimulus]
    for species in problem.species.values():
        values += [species.initial, species.diffusion, species.reaction]
        values += [value for side in species.boundary.values() for _, value in side]
    programs = (formulas.program(leaf) for value in values for _, leaf in leaves(value, ""))
    return any(program.discontinuous and program.uses(*"xyz") for program in programs)


def _other_mesh(result: Result) -> Mesh | None:
    """With about twice the elements. A mesh that was given has no other."""
    domain = result.problem.domain
    if not domain.shape:
        return None
    size = domain.mesh_size / 2 ** (1 / domain.dimension)
    return build_mesh(result.problem.replace({"domain.h": size}))


def _repeatable(problem: Problem, result: Result) -> Result:
    """The result, with any initial functions that its file could not keep taken from `problem`."""
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise ProblemError("Give a Problem and then its Result: rd.verify(problem, result).")
    if result.changes:
        t, change = result.changes[0]
        raise ProblemError(
            f"This run was changed on its way (at t = {t:g}: {change}), so it cannot be repeated. "
            "Run the problem from its start, and verify that."
        )
    functions = {
        f"species.{name}.initial": problem.species[name].initial
        for name, species in result.problem.species.items()
        if is_lost(species.initial) and name in problem.species
    }
    if functions:
        result = copy.copy(result)
        result.problem = result.problem.replace(functions)
    ours, theirs = problem.to_dict(), result.problem.to_dict()
    for entries in (ours, theirs):
        for key in ("h", "grade", "structured"):
            entries["domain"].pop(key, None)
    for key in ("domain", "parameters", "definitions", "species", "stimulus", "cell", "seed"):
        if ours.get(key) != theirs.get(key):
            raise ProblemError("The result is of another problem. Pass result.problem.", key)
    return result


def _without_companion(result: Result, error: SolverError) -> Verification:
    advice = f"A finer run of the same problem failed, so do not trust this one. {error}"
    unknown, species = (
        np.full(len(result.mesh), np.nan),
        dict.fromkeys(result.problem.species, np.inf),
    )
    return Verification(np.inf, np.inf, np.inf, 0.0, False, advice, species, unknown, result.mesh)


def _doubt(found: Verification, first: float, second: float, jumps: float) -> str:
    """Why the figure cannot be trusted. `first` and `second` lie between successive orders."""
    matters = max(_MATTERS * found.error, _ROUNDING)
    if found.corners > 2 * matters:
        return (
            "The solution is singular at corners of the regions or of the domain, where higher "
            "orders hardly help. Raise domain.grade, by 10 or so, and verify again."
        )
    if found.error > _DIVERGED:
        return (
            "Finer runs give a different picture: this one is far too coarse, or the problem is "
            "chaotic over this time. Refine "
            + ("time" if found.time > found.space else "space")
            + " and verify again; if that does not help, verify an earlier time.end."
        )
    if jumps > max(_SLOW * found.error, _ROUNDING):
        return (
            "The data jump inside elements, and another mesh gives another answer. Let the mesh "
            "follow the jump with domain.regions, smooth it with tanh, or use a smaller domain.h."
        )
    if second > max(_SLOW * first, matters):
        return (
            "Raising the order does not yet bring regular convergence: there is a kink or a jump "
            "in the solution, a front thinner than the elements, or chaos. Use a smaller domain.h."
        )
    return ""


def _advice(found: Verification, result: Result) -> str:
    problem = result.problem
    if found.error < _ROUNDING:
        return "That is the level of rounding."
    if found.time > found.space:
        remedy = "lower time.tolerance"
        if problem.time.step:
            remedy = "use a smaller time.step"
            remedy += ", or the scheme 'ark4'" * (SCHEMES[problem.time.scheme].order < 3)
        return f"Most of it comes from the time steps: for less, {remedy}."
    where = ", ".join(f"{x:.3g}" for x in result.mesh.centres[found.map.argmax()])
    remedy = "use a smaller domain.h"
    if problem.adapt and result.orders()[found.map.argmax()] < problem.adapt.max_order:
        remedy = "lower adapt.tolerance" if problem.adapt.tolerance else "set adapt.tolerance"
    elif problem.order_range[1] < MAX_ORDER:
        remedy += f" or a larger {'adapt.max_order' if problem.adapt else 'space.order'}"
    return f"Most of it comes from space, above all near ({where}): for less, {remedy}."
