"""One accepted step: tried again with a shorter step or higher orders until it is good enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rdlab import limits
from rdlab.adapt import diagnosis, orders
from rdlab.adapt.estimates import Estimates, error_weights
from rdlab.errors import SolverError
from rdlab.frames.frame import State
from rdlab.model.schemes import SCHEMES
from rdlab.space.batched.system import Equations, System
from rdlab.space.diffusivity import StageError
from rdlab.space.layout import Layout
from rdlab.stepping import control
from rdlab.stepping.clock import Clock
from rdlab.stepping.stepper import advance
from rdlab.stepping.system import Level, Step

_FIRST_STEP = 1e-5  # of the run
_SHORTEST_STEP = 1e-11  # of the time reached; below that, rounding takes over


class Attempt(NamedTuple):
    """The states before and after are on the same layout, that of `system`."""

    system: System
    before: State
    after: State
    estimates: Estimates
    rejected: int
    inner: Sequence[np.ndarray]


def system_at(equations: Equations, layout: Layout, t: float, end: float) -> System:
    return System(equations, layout, control.smooth_window(t, end, equations.breaks_near(t)))


def take_step(equations: Equations, clock: Clock, state: State, until: float) -> Attempt:
    problem, breaks, rejected = equations.problem, equations.breaks_near(state.t), 0
    scheme, fixed = SCHEMES[problem.time.scheme], problem.time.step
    if state.steps >= limits.STEPS.value:
        raise SolverError(limits.STEPS.refusal(state.steps + 1, "Loosen time.tolerance"))
    if any(control.same_time(state.t, time) for time in breaks):
        state = restarted(state)
    if not fixed:  # step control cannot reject a step for a pulse that none of its stages meets
        until = control.next_stop(state.t, [until, equations.switches.next_crest(state.t)])
    while True:
        t = clock.step_end(state.t, state.dt, until, breaks)
        system, taken = system_at(equations, state.layout, state.t, t), t - state.t
        shortest = _SHORTEST_STEP * max(state.t, 1e-6 * problem.time.end)
        try:
            step = advance(scheme, system, state.levels, t, with_error=not fixed)
        except StageError as error:
            if fixed or rejected > 12 or taken < shortest:
                remedy = {"time.step": float(f"{taken / 3:.1g}")} if fixed else {}
                raise SolverError(
                    str(error), remedy if "converge" in error.reason else {}
                ) from None
            state, rejected = replace(state, dt=taken / 4), rejected + 1
            continue
        *earlier, newest = step.levels
        values = (
            system.conform(t, newest.state)
            if newest.state is not step.stage.value
            else newest.state
        )
        norms = state.layout.norms(values)
        peaks, dt = np.maximum(state.peaks, norms), state.dt
        if not fixed:
            errors = (
                _time_errors(step, state, norms, taken / problem.time.end) / problem.time.tolerance
            )
            dt = control.next_step(state.dt, taken, float(errors.max()), scheme.order)
            if dt < shortest:
                raise diagnosis.stalled(system, t, dt, state.coefficients, int(errors.argmax()))
            if not errors.max() <= 1:
                state, rejected = replace(state, dt=dt), rejected + 1
                continue
        estimates = Estimates(system, step.stage, norms, peaks)
        if is_adapting(equations, state) and orders.must_repeat(problem, state.layout, estimates):
            wanted = orders.next_orders(
                problem, state.layout, state.coefficients, values, estimates
            )
            raised = Layout(equations.mesh, np.maximum(wanted, state.layout.orders))
            state, rejected = moved(equations, state, raised), rejected + 1
            continue
        levels = (*earlier, Level(t, values))
        after = replace(state, levels=levels, steps=state.steps + 1, dt=dt, peaks=peaks)
        return Attempt(system, state, after, estimates, rejected, step.inner)


def is_adapting(equations: Equations, state: State) -> bool:
    """Whether orders are reconsidered after the step from this state."""
    adapt = equations.problem.adapt
    return adapt is not None and (state.steps + 1) % adapt.every == 0


def adapted(attempt: Attempt, state: State) -> State:
    """The state at the orders that the step's estimates ask for."""
    equations, layout, estimates = attempt.system.equations, state.layout, attempt.estimates
    problem, old = equations.problem, attempt.before.coefficients
    wanted = orders.next_orders(problem, layout, old, state.coefficients, estimates)
    if np.array_equal(wanted, layout.orders):
        return state
    target = Layout(equations.mesh, wanted)
    by_tolerance = problem.adapt and problem.adapt.tolerance
    added = orders.new_modes(layout, target, estimates) if by_tolerance else 0.0
    return moved(equations, state, target, added)


def moved(
    equations: Equations, state: State, target: Layout, added: np.ndarray | float = 0.0
) -> State:
    """The state with its whole multistep history on another layout."""
    system = System(equations, target)
    levels = tuple(
        Level(level.t, system.conform(level.t, state.layout.transfer(level.state, target) + added))
        for level in state.levels
    )
    return replace(state, layout=target, levels=levels)


def restarted(state: State) -> State:
    """Without the earlier levels, which do not hold across a jump in the equations."""
    return replace(state, levels=(Level(state.t, state.coefficients),))


def _time_errors(step: Step, state: State, norms: np.ndarray, share: float) -> np.ndarray:
    """Relative, for each species, of a step that is this share of the run."""
    errors = state.layout.norms(step.stage.damp(step.error))
    errors *= error_weights(norms, state.peaks)
    # A species that starts from zero like t^4 has the same relative error at any first step.
    errors *= (state.peaks > 0) | (share > _FIRST_STEP)
    return np.where(np.isfinite(norms), errors, math.inf)
