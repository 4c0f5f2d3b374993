"""The error of a final answer, from finer runs of the same problem.

Three companions retrace the run's own steps: one order higher, two orders higher, and that with
every step divided. Their differences give the error's parts, and show whether it converges.
Singular corners and jumps in the data, which all orders get wrong alike, add one on another mesh.
A mesh that adapts does so in the companions too, to tighter tolerances.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdlab.adapt import advice
from rdlab.adapt.estimates import error_weights
from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.frames.frame import Frame
from rdlab.geometry.build import build_mesh
from rdlab.geometry.grading import graded
from rdlab.geometry.mesh import Mesh
from rdlab.model.checks import expected_dofs
from rdlab.model.formulas import Formulas, leaves
from rdlab.model.initial import is_lost
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.results.result import Result
from rdlab.run.progress import progress_bar
from rdlab.space.equations import Equations
from rdlab.space.threads import computing
from rdlab.studies.companions import Companions, highest_order
from rdlab.studies.differences import distance, on_common_mesh, relative_distance
from rdlab.studies.steady.state import Steady

_DIVISIONS = {1: 4, 2: 3}  # of a step, by the scheme's order; otherwise 2
_EXTRA_GRADING = 6
_SLOW = 0.6  # the ratio of two successive differences, above which convergence is not regular
_MATTERS = 0.15  # of the whole error
DIVERGED = 0.2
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
    unresolved: bool = field(default=False, repr=False)  # the mesh misses data, or a front's tail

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
    numerics = result.problem.numerics
    scheme = SCHEMES[numerics.scheme]
    divisions = _DIVISIONS.get(scheme.order, 2)
    deeper = result.mesh if numerics.adapts_mesh else graded(result.mesh, _EXTRA_GRADING)
    singular = len(deeper) > len(result.mesh)
    other = _other_mesh(result) if _has_jumps(result) else None
    runs = 2 + divisions + singular + (other is not None)
    with progress_bar(0, runs, progress, "verifying") as reached:
        companions = Companions(result, reached, stop)
        try:
            higher, highest = companions.run(1)[0], companions.run(2)[0]
            finest, earlier = companions.run(2, divisions)
            regraded = companions.run(1, mesh=deeper)[0] if singular else None
            remeshed = companions.run(2, mesh=other)[0] if other else None
        except Interrupted:
            raise
        except SolverError as error:
            return _without_companion(result, error)

    frames = [run.frame() for run in (result, higher, highest, finest)]
    mesh, (own, higher_modes, highest_modes, finest_modes) = on_common_mesh(frames, result.mesh)
    if not scheme.warning:  # Richardson's extrapolation
        finest_modes += (finest_modes - highest_modes) / (divisions**scheme.order - 1)
    names, peaks = list(result.problem.species), finest._state.peaks
    recovering = Equations(result.problem, mesh, frames[0].unsigned).recovering
    weights = error_weights(np.array([finest.norm(name) for name in names]), peaks, recovering)

    def squares(difference: np.ndarray) -> np.ndarray:
        scaled = weights[:, None, None] * difference
        return np.vecdot(scaled, scaled) * mesh.volumes

    def size(difference: np.ndarray) -> float:
        return float(np.sqrt(squares(difference).sum(axis=1).max()))

    corners = weights * [distance(regraded, higher, name) if regraded else 0 for name in names]
    corners *= 1.5  # what is left after the deeper grading, at the worst corner that we know
    jumps = weights * [distance(highest, remeshed, name) if remeshed else 0 for name in names]
    errors = np.sqrt(squares(own - finest_modes).sum(axis=1) + jumps**2) + corners
    shares = squares(own - finest_modes).sum(axis=0)
    found = Verification(
        error=float(errors.max()),
        space=float(np.hypot(size(own - highest_modes), jumps.max()) + corners.max()),
        time=size(highest_modes - finest_modes),
        corners=float(corners.max()),
        reliable=True,
        advice="",
        species=dict(zip(names, errors.tolist(), strict=True)),
        map=np.sqrt(np.bincount(mesh.leaves.holders_in(result.mesh.leaves), shares)),
        mesh=result.mesh,
    )
    if shared := _shared_fault(found, result, earlier, peaks):
        return shared
    steps = size(own - higher_modes), size(higher_modes - highest_modes)
    doubt = _doubt(found, result.problem, *steps, jumps.max())
    return replace(found, reliable=not doubt, advice=doubt or _advice(found, result))


def _shared_fault(
    found: Verification, result: Result, earlier: list[Frame], peaks: np.ndarray
) -> Verification | None:
    """The verdict, if the runs may agree at the end only because they all went wrong."""

    def unreliable(error: float, verdict: str) -> Verification:
        species = {name: max(own, error) for name, own in found.species.items()}
        return replace(
            found,
            error=max(found.error, error),
            space=max(found.space, error),
            species=species,
            reliable=False,
            advice=verdict,
            unresolved=True,
        )

    apart = {frame.t: relative_distance(result.frame(frame.t), frame, peaks) for frame in earlier}
    worst = max(apart, key=apart.__getitem__, default=0.0)
    for kind, message in result._doubts.items():
        if kind.startswith("data") and (kind != "data start" or found.error > _MATTERS):
            return unreliable(1.0, f"Finer runs can miss the same. {message}")
    if "tail" in result._doubts and (found.error < DIVERGED or apart.get(worst, 0) > DIVERGED):
        return unreliable(
            apart.get(worst, 0), f"Finer runs can fail alike. {result._doubts['tail']}"
        )
    if found.error < DIVERGED < apart.get(worst, 0):
        return unreliable(
            apart[worst],
            f"At t = {worst:.4g} finer runs give a different picture, so their agreement at the "
            f"end proves little. Refine the run: {advice.in_both(result.problem)}.",
        )
    return None


def finest_dofs(result: Result) -> float:
    """About how many unknowns the largest of the companions has."""
    mesh = result.mesh_at()
    elements = len(mesh) * (2 if result.problem.domain.shape and _has_jumps(result) else 1)
    return expected_dofs(result.problem, mesh.dimension, elements, highest_order(result) + 2)


def _has_jumps(result: Result) -> bool:
    """Whether data may jump inside elements, where quadrature misplaces the jump at any order."""
    problem, mesh = result.problem, result.mesh_at()
    if problem.numerics.adapts_mesh:  # a tighter tolerance resolves them better
        return False
    formulas = Formulas(problem, mesh.region_names, mesh.dimension, mesh.extent)
    values: list[Any] = [stimulus.amount for stimulus in problem.stimulus]
    for species in problem.species.values():
        values += [species.initial, *species.running_formulas]
    programs = (
        formulas.program_of_parts(leaf) for value in values for _, leaf in leaves(value, "")
    )
    return any(program.discontinuous and program.uses(*"xyz") for program in programs)


def _other_mesh(result: Result) -> Mesh | None:
    """With about twice the elements. A mesh that was given has no other."""
    domain = result.problem.domain
    if not domain.shape:
        return None
    size = domain.mesh_size / 2 ** (1 / domain.dimension)
    with computing():
        return build_mesh(result.problem.replace({"domain.h": size}))


def _repeatable(problem: Problem, result: Result) -> Result:
    """The result, with any initial functions that its file could not keep taken from `problem`."""
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise ProblemError("Give a Problem and then its Result: rd.verify(problem, result).")
    if isinstance(result, Steady):
        raise ProblemError("A steady state has no run to repeat. See its estimate() instead.")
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
    verdict = f"A finer run of the same problem failed, so do not trust this one. {error}"
    unknown, species = (
        np.full(len(result.mesh), np.nan),
        dict.fromkeys(result.problem.species, np.inf),
    )
    return Verification(np.inf, np.inf, np.inf, 0.0, False, verdict, species, unknown, result.mesh)


def _doubt(found: Verification, problem: Problem, first: float, second: float, jumps: float) -> str:
    """Why the figure cannot be trusted. `first` and `second` lie between successive orders."""
    matters = max(_MATTERS * found.error, _ROUNDING)
    if found.corners > 2 * matters:
        return (
            "The solution is singular at corners of the regions or of the domain, where higher "
            f"orders hardly help. Set domain.grade = {min(problem.domain.grade + 10, 36)}, and "
            "verify again."
        )
    if found.error > DIVERGED:
        return (
            "Finer runs give a different picture: this one is far too coarse, or the problem is "
            "chaotic over this time. Verify again after you "
            + (advice.in_time if found.time > found.space else advice.in_space)(problem)
            + "; if that does not help, verify an earlier time.end."
        )
    if jumps > max(_SLOW * found.error, _ROUNDING):
        return (
            "The data jump inside elements, and another mesh gives another answer. Let the mesh "
            "follow the jump with domain.regions, smooth it with tanh, or "
            f"{advice.in_space(problem)}."
        )
    if second > max(_SLOW * first, matters):
        return (
            "Raising the order does not yet bring regular convergence: there is a kink or a jump "
            "in the solution, a front thinner than the elements, or chaos. For less, "
            f"{advice.in_space(problem)}."
        )
    return ""


def _advice(found: Verification, result: Result) -> str:
    problem = result.problem
    if found.error < _ROUNDING:
        return "That is the level of rounding."
    if found.time > found.space:
        return f"Most of it comes from the time steps: for less, {advice.in_time(problem)}."
    where, remedy = advice.place(result.mesh.centres[found.map.argmax()]), advice.in_space(problem)
    if result.orders()[found.map.argmax()] < problem.order_range[1]:
        remedy = advice.tighter_in_space(problem)
    return f"Most of it comes from space, above all near {where}: for less, {remedy}."
