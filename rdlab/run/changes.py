"""Changes to a run in progress."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rdlab.adapt.marking import smooth
from rdlab.errors import ProblemError
from rdlab.frames.frame import State
from rdlab.frames.sampling import as_points
from rdlab.model.problem import Problem
from rdlab.run.attempt import moved, restarted
from rdlab.run.start import check_equations, first_step
from rdlab.space.batched.system import Equations, System
from rdlab.space.brush import Stroke
from rdlab.space.layout import Layout
from rdlab.stepping.system import Level


def restart_key(old: Problem, new: Problem) -> str | None:
    """A key that differs and that only a new run can take up, if there is one."""
    for key in ("domain", "seed", "activation", "cell"):
        if getattr(old, key) != getattr(new, key):
            return key
    if list(old.species) != list(new.species):
        return "species"
    changed = (n for n in old.species if old.species[n].initial != new.species[n].initial)
    return next((f"species.{name}.initial" for name in changed), None)


def with_problem(equations: Equations, state: State, problem: Problem) -> tuple[Equations, State]:
    old, mesh = equations.problem, equations.mesh
    if key := restart_key(old, problem):
        message = "It cannot change during a run. Start a new Simulation of problem.replace(...)."
        raise ProblemError(message, key)
    # A species that the old equations could make negative may be so now.
    state = replace(state, unsigned=state.unsigned & (equations.floors == 0))
    equations = Equations(problem, mesh, state.unsigned, equations)
    system, state = System(equations, state.layout), restarted(state)
    check_equations(system, state.t, state.coefficients)
    if problem.time.step or old.time.step:
        state = replace(state, dt=first_step(system, state.t, state.coefficients))
    orders = state.layout.orders
    if problem.space.order != old.space.order:
        orders = np.full(len(mesh), problem.space.order)
    if problem.space != old.space or problem.order_range != old.order_range:
        state = moved(equations, state, Layout(mesh, np.clip(orders, *problem.order_range)))
    return equations, state


def with_stroke(
    equations: Equations, state: State, species: int, points: Any, radius: float, value: float
) -> tuple[Equations, State]:
    problem, mesh = equations.problem, equations.mesh
    if not (0 < radius < math.inf and abs(value) < 1e100):
        raise ProblemError(
            f"Cannot paint {value} within {radius}. Give numbers, the radius above 0."
        )
    stroke, state = Stroke(mesh, as_points(points, mesh.dimension), radius), restarted(state)
    if value < 0 and state.unsigned[species]:
        state = replace(
            state, unsigned=state.unsigned & (np.arange(len(state.unsigned)) != species)
        )
        equations = Equations(problem, mesh, state.unsigned, equations)
    if problem.adapt:
        orders = np.where(stroke.touched, problem.adapt.max_order, state.layout.orders)
        state = moved(equations, state, Layout(mesh, smooth(orders, mesh.neighbours)))
    values = state.coefficients.copy()
    values[species] = stroke.applied(state.layout, values[species], value)
    values = System(equations, state.layout).conform(state.t, values)
    return equations, replace(
        state,
        levels=(Level(state.t, values),),
        peaks=np.maximum(state.peaks, state.layout.norms(values)),
        trusted=np.maximum(state.trusted, abs(values).max(axis=1)),
    )
