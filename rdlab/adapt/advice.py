"""What to change for a smaller error: only settings that apply, each with a value to try."""

from __future__ import annotations

from collections.abc import Iterable

from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.model.sections import MAX_ORDER

_TIGHTEST = 1e-13


def place(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{x:.4g}" for x in point) + ")"


def resolving_mesh(problem: Problem) -> str:
    """A sentence, for a fixed mesh that is too coarse in some places."""
    return f"{_adapting_mesh(problem).capitalize()}, so that rdlab refines the mesh there."


def in_space(problem: Problem) -> str:
    """A clause, such as "set adapt.tolerance = 0.0001"."""
    numerics, highest = problem.numerics, problem.order_range[1]
    if numerics.adapts_mesh:
        return tighter_in_space(problem)
    options = [f"domain.h = {problem.domain.mesh_size / 2:.2g}"] if problem.domain.h else []
    if highest < MAX_ORDER:
        key = "space.order" if numerics.order_rule == "fixed" else "adapt.max_order"
        options.append(f"{key} = {min(highest + 2, MAX_ORDER)}")
    adapting = f"{_adapting_mesh(problem)} so that the mesh adapts"
    return f"set {' or '.join(options)}, or {adapting}" if options else adapting


def tighter_in_space(problem: Problem) -> str:
    tolerance = max((problem.numerics.space_tolerance or 1e-3) / 10, _TIGHTEST)
    return f"set adapt.tolerance = {tolerance:.2g}"


def in_time(problem: Problem) -> str:
    time = problem.time
    if not time.step:
        return f"set time.tolerance = {max(problem.numerics.time_tolerance / 10, _TIGHTEST):.2g}"
    step = f"set time.step = {time.step / 4:.2g}"
    return f"{step} or time.scheme = 'ark4'" if SCHEMES[problem.numerics.scheme].order < 3 else step


def in_both(problem: Problem) -> str:
    return f"in space, {in_space(problem)}; in time, {in_time(problem)}"


def _adapting_mesh(problem: Problem) -> str:
    if problem.domain.h and not (problem.adapt and problem.adapt.mesh is False):
        return "remove domain.h"
    return "set adapt.mesh = true"
