"""Checks on an accepted step."""

from __future__ import annotations

from dataclasses import replace

from rdlab.adapt import diagnosis
from rdlab.frames.frame import State
from rdlab.run.attempt import Attempt
from rdlab.stepping.clock import Clock

_SETTLING = 0.1  # of the run; until then a jump in the initial data is no reason to warn
_STABLE_SHARE = 0.9


def examined(attempt: Attempt, clock: Clock, thorough: bool) -> tuple[State, dict[str, str]]:
    """The new state and warnings by kind. Raises SolverError if the step has blown up."""
    system, old, state = attempt.system, attempt.before, attempt.after
    problem, t, dt = system.equations.problem, state.t, state.t - old.t
    if not problem.time.step:
        state = replace(state, dt=min(state.dt, clock.longest_step))
    if not thorough and not diagnosis.has_grown(state.coefficients, state.trusted):
        return state, {}
    values = state.coefficients
    rates, trusted = diagnosis.check_growth(system, t, dt, old.coefficients, values, state.trusted)
    if problem.time.step:
        rates = diagnosis.rates_on_the_way(
            system, t, old.coefficients, attempt.inner, values, rates
        )
    doubts = dict(diagnosis.doubts(system, t, dt, values, rates, trusted))
    doubts.update(diagnosis.rounding_doubts(system, attempt.estimates.stage, state.steps))
    if thorough and t >= _SETTLING * problem.time.end:
        relative = attempt.estimates.relative
        doubts.update(diagnosis.resolution_doubts(problem, state.layout, t, relative))
    # At a steady state the error estimate is blind to instability until it has grown.
    limit = _STABLE_SHARE * diagnosis.stable_step(problem, rates)
    if not problem.time.step and state.dt > limit:
        state = replace(
            state, dt=old.dt if limit / 1.5 < old.dt <= limit else _STABLE_SHARE * limit
        )
    return replace(state, trusted=trusted), doubts
