"""The state at t = 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.adapt import diagnosis
from rdlab.adapt.estimates import NAMES, Estimates
from rdlab.adapt.orders import initial_orders
from rdlab.errors import ProblemError
from rdlab.frames.frame import State
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.run.attempt import system_at
from rdlab.space.batched.system import Equations, System
from rdlab.space.diffusivity import StageError
from rdlab.space.initial import project_initial_data
from rdlab.space.layout import Layout
from rdlab.stepping.clock import Clock
from rdlab.stepping.stepper import first_weight
from rdlab.stepping.system import Level


class Start(NamedTuple):
    equations: Equations
    state: State
    estimates: dict[str, np.ndarray]


def start(problem: Problem, mesh: Mesh, orders: np.ndarray | None) -> Start:
    data = project_initial_data(problem, mesh, problem.order_range[1])
    layout, misfit = initial_orders(problem, mesh, data, _checked(orders, problem, mesh))
    equations = Equations(problem, mesh, data.nonnegative)
    highest = Layout(mesh, np.full(len(mesh), problem.order_range[1]))
    values = highest.transfer(highest.packed(data.padded), layout)
    system = system_at(equations, layout, 0.0, 1e-6 * problem.time.end)
    check_equations(system, 0.0, values)
    values = system.conform(0.0, values)
    norms, sizes = layout.norms(values), abs(values).max(axis=1)
    dt = first_step(system, 0.0, values)
    state = State(layout, (Level(0.0, values),), 0, dt, norms, sizes, data.nonnegative, None)
    # The error of the initial data is known, and needs no estimate.
    return Start(equations, state, {**_trial_estimates(system, state), "sharp_estimate": misfit})


def check_equations(system: System, t: float, values: np.ndarray) -> None:
    """Refuse reactions, diffusivities and boundary data that are unusable in this state."""
    diagnosis.check_reactions(system, t, values)
    try:
        system.check(t, values)
    except StageError as error:
        raise ProblemError(error.reason, error.key) from None


def first_step(system: System, t: float, values: np.ndarray) -> float:
    time = system.equations.problem.time
    if time.step:
        return time.step
    rates = diagnosis.reaction_rates(system, t, values)
    return 1 / max(1000 / time.end, 5 * rates.decay, 5 * rates.growth)


def _trial_estimates(system: System, state: State) -> dict[str, np.ndarray]:
    """From a trial stage with the first step's weight, whose factorisation that step reuses."""
    time, values = system.equations.problem.time, state.coefficients
    dt = Clock(time).step_end(0.0, state.dt, time.end, system.equations.breaks_near(0.0))
    weight = first_weight(SCHEMES[time.scheme]) * dt
    try:
        stage = system.solve(
            weight, weight, values + weight * system.reaction(0.0, values), [], values
        )
        norms = state.layout.norms(stage.value)
        return Estimates(system, stage, norms, np.maximum(norms, state.peaks)).maps()
    except StageError:  # the first step meets it too, and retries or explains
        return dict.fromkeys(NAMES, np.full(len(state.layout.mesh), np.nan))


def _checked(orders: np.ndarray | None, problem: Problem, mesh: Mesh) -> np.ndarray | None:
    if orders is None:
        return None
    given, (low, high) = np.asarray(orders), problem.order_range
    low = low if problem.adapt else int(problem.space.formulation == "standard")
    if given.shape != (len(mesh),) or not np.isin(given, range(low, high + 1)).all():
        message = f"Give a whole number from {low} to {high} for each of the {len(mesh)} elements."
        raise ProblemError(message, "orders")
    return given.astype(int)
