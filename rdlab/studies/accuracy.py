"""Solving to a requested accuracy: choose tolerances, verify, and tighten what falls short."""

from __future__ import annotations

import numbers
import os
from typing import Any

from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation
from rdlab.studies.tracked import by_twin
from rdlab.studies.verification import Verification, verify

_MARGIN = 0.7  # of the accuracy, for the error of the verification itself
_AIM = 0.2  # of the accuracy, for each of space and time
_TWIN_AIM, _TWIN_MARGIN = 0.4, 0.7  # of the accuracy: a repeated run's aim, and what is accepted
_IN_SPACE, _IN_TIME = 0.55, 0.75  # of the accuracy, for the tolerances at which most problems pass
_ROUGH = 1e-3  # above this accuracy, errors grow faster than the tolerances
_ROUNDS = 7
_TIGHTEST = 1e-12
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
    search = _search_by_twin if problem.numerics.adapts_mesh else _search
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
    orders: dict[str, Any] = {"min_order": 2, "max_order": highest}
    if problem.adapt and problem.adapt.mesh is not None:
        orders["mesh"] = problem.adapt.mesh
    return problem.replace(
        {
            "time.step": None,
            "time.scheme": "ark4" if accuracy < 3e-3 else "ark3",
            "time.tolerance": _AIM * accuracy,
            "space.order": None,
            "adapt": {"tolerance": _AIM * accuracy, **orders},
            "time.track_error": False,
        }
    )


def _search(problem: Problem, accuracy: float, progress: bool) -> tuple[Result, str]:
    """The last run, and what stood in the way if it falls short."""
    result = _verified(_first_try(problem, accuracy), progress)
    errors, first_size = [], len(result.mesh)
    while True:
        found = result.verification
        errors.append(found.error)
        if found.error <= accuracy * (_MARGIN if found.reliable else 0.05):
            return result, ""
        if len(errors) == _ROUNDS or (len(errors) > 3 and not errors[-1] < 0.5 * errors[-4]):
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


class _Promising(Simulation):
    _promises = True


def _search_by_twin(problem: Problem, accuracy: float, progress: bool) -> tuple[Result, str]:
    """Where the mesh adapts, a run's own gathered error is its check. One or two runs will do."""
    first = _first_try(problem, accuracy).replace({"time.scheme": None, "time.track_error": True})
    low, high = problem.replace({"adapt": {"mesh": True}, "space.order": None}).order_range
    high += (accuracy < 1e-4) + (accuracy < 1e-6)
    first = first.replace({"adapt.min_order": low, "adapt.max_order": high})
    tolerance = min(accuracy, _ROUGH * (accuracy / _ROUGH) ** 0.7)
    errors, last = list[float](), None
    while True:
        shares = {"adapt.tolerance": _IN_SPACE, "time.tolerance": _IN_TIME}
        settings = {key: max(share * tolerance, _TIGHTEST) for key, share in shares.items()}
        try:
            result = _Promising(first.replace(settings), warn=False).run(progress=progress)
        except (ProblemError, SolverError) as error:
            if last is None:
                raise
            if isinstance(error, Interrupted):
                error.result = last
                raise
            return last, f"a finer run was not possible ({error})"
        found = result.verification = by_twin(last := result)
        errors.append(found.error)
        if found.reliable and found.error <= _TWIN_MARGIN * accuracy:
            return result, ""
        if found.unresolved or tolerance <= _TIGHTEST:
            return result, "the mesh and the tolerances are as fine as rdlab will make them"
        is_stalled = len(errors) > 1 and not errors[-1] < 0.7 * errors[-2]
        if len(errors) == _ROUNDS or (len(errors) > 3 and not errors[-1] < 0.5 * errors[-3]):
            return result, f"{len(errors)} rounds of refinement did not bring the error down to it"
        # An error may stay level over a range of tolerances, as that of a front's tail does.
        gain = min(max(_TWIN_AIM * accuracy / found.error, 0.01), 0.1 if is_stalled else 0.5)
        tolerance = max(tolerance * gain, _TIGHTEST)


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
        if tolerance > _TIGHTEST:
            changes[key] = max(tolerance * min(max(aim / error, 1e-3), 0.3), _TIGHTEST)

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
