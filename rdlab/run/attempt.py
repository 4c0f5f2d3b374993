"""One accepted step: tried again, shorter or on a finer layout, until it is good enough."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rdlab import limits
from rdlab.adapt import diagnosis, stillness
from rdlab.adapt.estimates import Estimates, error_weights, keen_weights, leniencies
from rdlab.adapt.rates import reaction_rates
from rdlab.errors import SolverError
from rdlab.frames.frame import Jolt, State
from rdlab.model.schemes import SCHEMES
from rdlab.run import adapting
from rdlab.run.adapting import Attempt
from rdlab.run.setup import Setup
from rdlab.space.diffusivity import StageError
from rdlab.space.protocol import Stage, System
from rdlab.stepping import control
from rdlab.stepping.protocol import Level, Step
from rdlab.stepping.stepper import advance

_STEPS_AT_TOLERANCE, _LEAST_SHARE = 10, 0.05
_INSTANT = 1e-5  # of the run
_SHORTEST_STEP = 1e-11  # of the time reached; below that, rounding takes over


def take_step(setup: Setup, state: State, until: float) -> Attempt:
    equations, problem = setup.equations, setup.problem
    breaks, rejected, repeats = equations.breaks_near(state.t), 0, 0
    scheme, fixed = SCHEMES[setup.numerics.scheme], problem.time.step
    if state.steps >= limits.STEPS.value:
        raise SolverError(limits.STEPS.refusal(state.steps + 1, "Loosen time.tolerance"))
    if any(control.same_time(state.t, time) for time in breaks):
        state = restarted(setup, state)
    if not fixed:  # step control cannot reject a step for a pulse that none of its stages meets
        until = control.next_stop(state.t, [until, equations.switches.next_crest(state.t)])
    while True:
        t = setup.clock.step_end(state.t, state.dt, until, breaks)
        system, taken = setup.system(state.layout, state.t, t, state.rest.background), t - state.t
        shortest = _SHORTEST_STEP * max(state.t, 1e-6 * problem.time.end)
        try:
            state = replace(
                state, levels=(*state.levels[:-1], with_reaction(system, state.levels[-1]))
            )
            step = advance(scheme, system, state.levels, t, with_error=not fixed)
            *earlier, newest = step.levels
            is_solved = newest.state is step.stage.value
            values = newest.state if is_solved else system.conform(t, newest.state)
        except StageError as error:
            if fixed or rejected > 12 or taken < shortest:
                remedy = {"time.step": float(f"{taken / 3:.1g}")} if fixed else {}
                raise SolverError(
                    str(error), remedy if "converge" in error.reason else {}
                ) from None
            state, rejected = replace(state, dt=taken / 4), rejected + 1
            continue
        norms = state.layout.norms(values)
        peaks, dt = np.maximum(state.peaks, norms), state.dt
        if not fixed:
            errors = _time_errors(system, step, state, norms, taken, _share(setup, taken))
            is_eager = setup.promises and problem.domain.dimension < 3
            dt = control.next_step(state.dt, taken, float(errors.max()), scheme.order, is_eager)
            if dt < shortest:
                raise diagnosis.stalled(system, t, dt, state.coefficients, int(errors.argmax()))
            if not errors.max() <= 1:
                state, rejected = replace(state, dt=dt), rejected + 1
                continue
        still = stillness.stilled(system, state.levels[-1], values, taken, state.rest)
        levels = (*earlier, Level(t, still.values))
        after = replace(state, levels=levels, steps=state.steps + 1, dt=dt, peaks=peaks)
        estimates = Estimates(system, step.stage, norms, peaks, state.jolt.leniency(t))
        attempt = Attempt(
            system, state, after, estimates, rejected, step.inner, still, step.between
        )
        finer = adapting.layout_to_repeat_on(setup, attempt, repeats)
        if finer is None:
            return attempt
        if not (fixed or state.steps) and taken > 2 * setup.clock.cautious_step:
            # Rough data are cheaper smoothed by short steps than resolved.
            state, rejected = replace(state, dt=setup.clock.cautious_step), rejected + 1
            continue
        state, rejected, repeats = adapting.moved(setup, state, finer), rejected + 1, repeats + 1


def with_reaction(system: System, level: Level) -> Level:
    if level.reaction is not None:
        return level
    return level._replace(reaction=system.reaction(level.t, level.state))


def without_reactions(state: State) -> State:
    """For equations that split the reactions in another way."""
    return replace(state, levels=tuple(Level(level.t, level.state) for level in state.levels))


def restarted(setup: Setup, state: State) -> State:
    """Without the earlier levels, which do not hold across a jump in the equations."""
    system = setup.system(state.layout, state.t, state.t + state.dt, state.rest.background)
    levels = (Level(state.t, state.coefficients),)
    return replace(state, levels=levels, jolt=jolt_at(system, state.t, state.coefficients))


def jolt_at(system: System, t: float, values: np.ndarray) -> Jolt:
    time = system.equations.problem.time
    if not system.equations.numerics.adapts_mesh:
        return Jolt(t, 0.0)
    rates, unseen = (
        reaction_rates(system, t, values),
        min(time.end / 150, (time.save_every or math.inf) / 3),
    )
    settling = 1 / max(1 / unseen, rates.decay, rates.growth)
    return Jolt(t, settling / 10 if system.layout.mesh.dimension == 1 else settling)  # 1D is cheap


def _share(setup: Setup, taken: float) -> float:
    """Of a promised accuracy, for one step: the errors of many steps add up."""
    if not setup.promises:
        return 1.0
    return min(max(_STEPS_AT_TOLERANCE * taken / setup.problem.time.end, _LEAST_SHARE), 1.0)


def _time_errors(
    system: System, step: Step[Stage], state: State, norms: np.ndarray, taken: float, share: float
) -> np.ndarray:
    """For each species, as multiples of the tolerance; or of a `share` of it, if that is more."""
    assert step.error is not None
    layout, equations, error = state.layout, system.equations, step.stage.damp(step.error)
    weights = error_weights(norms, state.peaks, equations.recovering)
    sizes = layout.norms(error)
    errors = sizes * weights
    if equations.numerics.adapts_mesh:
        keen = keen_weights(layout, step.stage.value, weights)
        lenient = leniencies(equations, state.jolt.leniency(state.t + taken))
        uneven = layout.norms(layout.without_means(error))
        uniform = np.sqrt(np.maximum(sizes**2 - uneven**2, 0))
        keen = np.maximum(keen, weights / share) / lenient
        errors = np.hypot(uniform * weights / share, uneven * keen)
    errors /= equations.numerics.time_tolerance
    instant = _INSTANT * equations.problem.time.end
    if taken <= instant and errors.max() > 1:
        # From zero, or from next to it, t^4 or a jump has the same relative error at any step.
        reached = np.where(equations.floors[:, None] == 0, abs(step.stage.value), step.stage.value)
        if taken * reaction_rates(system, state.t, reached).decay < 1:  # or it woke a fast reaction
            errors[state.peaks == 0] = 0
        rates = reaction_rates(system, state.t, state.coefficients)
        if taken * max(rates.decay, rates.growth) < 1e-2:  # so it is no blow-up
            soon = layout.norms(step.stage.value - state.coefficients) * 10 * instant / taken
            errors = np.fmin(errors, sizes / (soon * equations.numerics.time_tolerance))
    return np.where(np.isfinite(norms), errors, math.inf)
