"""A requested accuracy where the mesh adapts: a run's own gathered error is its check."""

from __future__ import annotations

from typing import Any

from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation
from rdlab.studies.tracked import by_twin

ROUNDS = 7
TIGHTEST = 1e-12
_IN_SPACE, _IN_TIME = 0.55, 0.75  # of the accuracy: the tolerances at which most problems pass
_ROUGH = 1e-3  # above this accuracy, errors grow faster than the tolerances
# The share of the accuracy that is accepted. A twin only one order higher sees less of the error.
_MARGIN, _WIDE_MARGIN = 0.7, 0.5
_AIM = 0.6  # of what is accepted, for a repeated run


class _Promising(Simulation):
    _promises = True


def by_tolerances(
    problem: Problem, orders: tuple[int, int], in_space: float, in_time: float
) -> dict[str, Any]:
    """The changes that put tolerances in the place of the problem's step and orders."""
    adapt = {"tolerance": max(in_space, TIGHTEST), "min_order": orders[0], "max_order": orders[1]}
    if problem.adapt and problem.adapt.mesh is not None:
        adapt["mesh"] = problem.adapt.mesh
    in_time = max(in_time, TIGHTEST)
    return {"time.step": None, "time.tolerance": in_time, "space.order": None, "adapt": adapt}


def search(problem: Problem, accuracy: float, progress: bool) -> tuple[Result, str]:
    """The last run, and what stood in the way if it falls short. Most need only one."""
    low, high = problem.replace({"adapt": {"mesh": True}, "space.order": None}).order_range
    orders = low, high + (accuracy < 1e-4) + (accuracy < 1e-6)
    tolerance = min(accuracy, _ROUGH * (accuracy / _ROUGH) ** 0.7)
    errors, last = list[float](), None
    while True:
        changes = by_tolerances(problem, orders, _IN_SPACE * tolerance, _IN_TIME * tolerance)
        changes |= {"time.scheme": None, "time.track_error": True}
        try:
            result = _Promising(problem.replace(changes), warn=False).run(progress=progress)
        except (ProblemError, SolverError) as error:
            if last is None:
                raise
            if isinstance(error, Interrupted):
                error.result = last
                raise
            return last, f"a finer run was not possible ({error})"
        found = result.verification = by_twin(last := result)
        errors.append(found.error)
        accepted = _margin(result) * accuracy
        if found.reliable and found.error <= accepted:
            return result, ""
        if found.unresolved or tolerance <= TIGHTEST:
            return result, "the mesh and the tolerances are as fine as rdlab will make them"
        if len(errors) == ROUNDS or (len(errors) > 3 and not errors[-1] < 0.5 * errors[-3]):
            return result, f"{len(errors)} rounds of refinement did not bring the error down to it"
        # An error may stay level over a range of tolerances, as that of a front's tail does.
        is_level = len(errors) > 1 and not errors[-1] < 0.7 * errors[-2]
        tolerance *= min(max(_AIM * accepted / found.error, 0.01), 0.1 if is_level else 0.5)


def _margin(result: Result) -> float:
    twin = result._state.twin
    assert twin
    is_far_ahead = twin.layout.highest > result.frame().layout.highest + 1
    return _MARGIN if is_far_ahead else _WIDE_MARGIN
