"""Checks on an accepted step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rdlab.adapt import diagnosis, doubts, tails
from rdlab.adapt.lengths import Linearised
from rdlab.adapt.rates import rates_on_the_way, stable_step
from rdlab.frames.frame import State
from rdlab.model.schemes import SCHEMES
from rdlab.run.adapting import Attempt, is_survey_due
from rdlab.run.setup import Setup

_FIRST_FRAME = 0.02  # of the run; before it, the checks of the data speak for the start
_STABLE_SHARE = 0.9
_FIXED_MESH_SURVEYS = 50  # steps apart
_GROWTH_ERRORS = {3: 0.015, 4: 8e-4}  # of `ark3` and `ark4` on u' = u at a step of 1
_LONGEST_GAIN = 300  # powers of e; only a front gains more, and that is merely shifted
_LONG_GROWTH = 15  # powers of e, from which the speed of a tail tells


def examined(setup: Setup, attempt: Attempt, thorough: bool) -> tuple[State, dict[str, str]]:
    """The new state and warnings by kind. Raises SolverError if the step has blown up."""
    state, found = attempt.after, dict[str, str]()
    if thorough or diagnosis.has_grown(state.coefficients, state.trusted):
        state, found = _checked(setup, attempt, thorough)
    if not setup.numerics.adapts_mesh and is_survey_due(state.steps, _FIXED_MESH_SURVEYS):
        state = _surveyed(setup, attempt, state, found)
    if not setup.problem.time.step:
        state = replace(state, dt=min(state.dt, setup.clock.longest_step))
        state = _with_step_below(_step_for_tails(setup, state), attempt.before, state)
    return state, found


def gathered_doubts(setup: Setup, state: State) -> dict[str, str]:
    if state.twin is None or state.twin.t < _FIRST_FRAME * setup.problem.time.end:
        return {}
    is_full = len(state.layout.mesh) >= setup.demands.most_elements
    return dict(doubts.gathered(setup.problem, state.twin.t, state.twin.error, is_full))


def _checked(setup: Setup, attempt: Attempt, thorough: bool) -> tuple[State, dict[str, str]]:
    system, old, state = attempt.system, attempt.before, attempt.after
    problem, t, dt, values = setup.problem, state.t, state.t - old.t, state.coefficients
    rates, trusted = diagnosis.check_growth(system, t, dt, old.coefficients, values, state.trusted)
    if problem.time.step:
        rates = rates_on_the_way(system, t, old.coefficients, attempt.inner, values, rates)
    found = dict(doubts.of_stability(system, t, dt, values, rates, trusted))
    if thorough and t >= doubts.SETTLING * problem.time.end:
        found.update(doubts.of_resolution(problem, state.layout, t, attempt.estimates.relative))
    if not problem.time.step:  # at a steady state the error estimate is blind to instability
        state = replace(state, dt=min(state.dt, setup.clock.longest_step))
        state = _with_step_below(_STABLE_SHARE * stable_step(problem, rates), old, state)
    return replace(state, trusted=trusted), found


def _with_step_below(limit: float, old: State, state: State) -> State:
    """The old step is kept if it will do, as a new one costs a factorisation."""
    if state.dt <= limit:
        return state
    return replace(state, dt=old.dt if limit / 1.5 < old.dt <= limit else _STABLE_SHARE * limit)


def _step_for_tails(setup: Setup, state: State) -> float:
    """No norm sees the error with which a tail grows, so the step is held to its rate."""
    growth = state.rest.growth
    gain = growth * setup.problem.time.end
    if gain < _LONG_GROWTH or not state.peaks.any():
        return np.inf
    order = SCHEMES[setup.numerics.scheme].order
    whole = min(200 * setup.numerics.time_tolerance, 0.02)
    allowed = whole / min(gain, _LONGEST_GAIN)  # in each power of e
    return (allowed / _GROWTH_ERRORS[order]) ** (1 / order) / growth


def _surveyed(setup: Setup, attempt: Attempt, state: State, found: dict[str, str]) -> State:
    """On a fixed mesh, which can only be warned of."""
    equations, layout, values = setup.equations, state.layout, state.coefficients
    if not equations.kinetics.has_feedback:
        return state
    linearised = Linearised(equations, layout, attempt.system.time(state.t), values)
    surveyed = tails.survey(linearised, values, state.rest.background, 0.0)
    is_ahead = tails.far_ahead(equations, layout, values, state.rest.background)
    if surveyed.rest.growth * setup.problem.time.end >= _LONG_GROWTH:
        found.update(doubts.of_tails(equations, layout, is_ahead, surveyed))
    # The middle of an excitable front is unstable too, but it pulls nothing.
    growth = float(surveyed.growths[is_ahead].max(initial=0))
    return replace(state, rest=surveyed.rest._replace(growth=growth))
