"""Solving to a requested accuracy: choose tolerances, verify, and tighten what falls short."""

from __future__ import annotations

import numbers
import os
from typing import Any

from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation
from rdlab.studies import promising
from rdlab.studies.promising import ROUNDS, TIGHTEST
from rdlab.studies.verification import Verification, verify

_MARGIN = 0.7  # of the accuracy, for the error of the verification itself
_AIM = 0.2  # of the accuracy, for each of space and time
_HIGHEST_ORDER = {1: 8, 2: 7, 3: 4}
_WORTH_RAISING = 6  # up to this order, a smooth solution gains more by order than by mesh
_MOST_GROWTH = 40  # in elements, over the first mesh
_DEEPEST_GRADING = 36


def solve_to_accuracy(
    problem: Problem,
    accuracy: float,
    out: str | os.PathLike[str] | None,
    progress: bool,
    overwrite: bool,
) -> Result:
    if not isinstance(accuracy, numbers.Real) or not 1e-10 <= accuracy <= 0.2:
        message = f"{accuracy!r} is not allowed. Give a relative error between 1e-10 and 0.2."
        raise ProblemError(message, "accuracy")
    if out is not None:
        from rdlab.results import runfile

        runfile.refuse_existing(out, overwrite)
    search = promising.search if problem.numerics.adapts_mesh else _search
    result, obstacle = search(problem, float(accuracy), progress)
    if out is not None:
        runfile.save(result, out, overwrite)
    if obstacle:
        error = SolverError(
            f"The accuracy {accuracy:g} could not be reached: {obstacle}. The last run is kept as "
            f"this error's .result. {result.verification}"
        )
        error.result = result
        raise error
    return result


def _first_try(problem: Problem, accuracy: float) -> Problem:
    highest = _HIGHEST_ORDER[problem.domain.dimension]
    scheme = "ark4" if accuracy < 3e-3 else "ark3"
    changes = promising.by_tolerances(problem, (2, highest), _AIM * accuracy, _AIM * accuracy)
    return problem.replace({**changes, "time.scheme": scheme, "time.track_error": False})


def _search(problem: Problem, accuracy: float, progress: bool) -> tuple[Result, str]:
    """The last run, and what stood in the way if it falls short."""
    result = _verified(_first_try(problem, accuracy), progress)
    errors, first_size = [], len(result.mesh)
    while True:
        found = result.verification
        errors.append(found.error)
        if found.error <= accuracy * (_MARGIN if found.reliable else 0.05):
            return result, ""
        if len(errors) == ROUNDS or (len(errors) > 3 and not errors[-1] < 0.5 * errors[-4]):
            return result, f"{len(errors)} rounds of refinement did not bring the error down to it"
        changes = _tightened(result, found, accuracy)
        if not changes or ("domain.h" in changes and len(result.mesh) > _MOST_GROWTH * first_size):
            return result, "the mesh and the tolerances are as fine as rdlab will make them"
        try:
            result = _verified(result.problem.replace(changes), progress)
        except Interrupted as error:
            error.result = result
            raise
        except (ProblemError, SolverError) as error:
            return result, f"a finer run was not possible ({error})"


class _Trial(Simulation):
    _scheme_is_ours = True


def _verified(problem: Problem, progress: bool) -> Result:
    # A warning about a trial would speak of settings that the user did not make.
    result = _Trial(problem, warn=False).run(progress=progress)
    result.verification = verify(problem, result, progress)
    return result


def _tightened(result: Result, found: Verification, accuracy: float) -> dict[str, Any]:
    problem, aim = result.problem, _AIM * accuracy
    assert problem.adapt
    assert problem.adapt.tolerance
    changes: dict[str, Any] = {}
    adapts_mesh = problem.numerics.adapts_mesh
    if found.unresolved and not adapts_mesh and problem.adapt.mesh is None:
        return {"domain.h": None} if problem.domain.shape else {"adapt.mesh": True}

    def tighten(key: str, tolerance: float, error: float) -> None:
        if tolerance > TIGHTEST:
            changes[key] = max(tolerance * min(max(aim / error, 1e-3), 0.3), TIGHTEST)

    if found.time > aim:
        tighten("time.tolerance", problem.time.tolerance, 2 * found.time)
    if found.corners > min(aim, 0.2 * found.error) and problem.domain.grade < _DEEPEST_GRADING:
        changes["domain.grade"] = min(problem.domain.grade + 12, _DEEPEST_GRADING)
    smooth_part = found.space - found.corners
    if not smooth_part <= aim or not (changes or found.corners > aim):
        tighten("adapt.tolerance", problem.adapt.tolerance, max(smooth_part, aim))
        if adapts_mesh:
            return changes
        at_limit = result.orders()[found.map.argmax()] == problem.adapt.max_order
        stuck = result.column("sharp_estimate")[-1] > problem.adapt.tolerance
        if stuck or (at_limit and smooth_part > 10 * aim) or not (found.reliable or found.corners):
            changes.update(_finer_space(problem, found.reliable))
    return changes


def _finer_space(problem: Problem, regular: bool) -> dict[str, Any]:
    assert problem.adapt
    highest = problem.adapt.max_order
    if regular and highest < _WORTH_RAISING:
        return {"adapt.max_order": highest + 1}
    if problem.domain.shape:
        return {
            "domain.h": problem.domain.mesh_size * (0.5, 0.6, 0.7)[problem.domain.dimension - 1]
        }
    return {"adapt.max_order": min(highest + 2, 10)}  # a given mesh stays
