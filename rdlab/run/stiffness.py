"""With no scheme named, a run takes its reactions implicitly for as long as that pays."""

from __future__ import annotations

import numpy as np

from rdlab.adapt.lengths import Linearised
from rdlab.adapt.rates import reaction_rates, stable_step
from rdlab.model.cell import has_voltage
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run.adapting import Attempt
from rdlab.run.setup import Setup
from rdlab.space.engines import engine_for
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout

# Explicit steps still to come: from which it may pay, and from which it surely does.
_MANY, _HOPELESS = 1000, 50_000
_HELD = 0.15  # of the stable step: from there on it is the fast decay that holds the step
_QUIET = 0.005  # of a species' amplitude in one step, so that far longer ones would do
_FAST = 0.02  # of the fastest rate
_FRAMES_ASKED = 12
_EVERY, _BACK_EVERY = 10, 50  # steps


def may_choose(problem: Problem, despite_scheme: bool = False) -> bool:
    is_named = "scheme" in problem.time.model_fields_set and not despite_scheme
    return not (is_named or problem.time.step) and problem.space.formulation == "mixed"


def as_marks(result: Result) -> dict[str, bool]:
    """The changes that let fixed steps retrace a run: marks on what it must have found stiff."""
    problem, found = result.problem, set[int]()
    if not may_choose(problem, despite_scheme=True):
        return {}
    engine = engine_for(Equations(problem, result.mesh_at(), result.frame().unsigned))
    times, steps = result.column("t"), result.column("dt")
    for t in result.times[:: -max(len(result.times) // _FRAMES_ASKED, 1)].tolist():
        frame, place = result.frame(t), times.searchsorted(t)
        rates = reaction_rates(engine.system(frame.layout), t, frame.coefficients)
        if steps[max(place - 1, 0) : place + 2].max() > stable_step(problem, rates):
            found |= _fast_species(engine.equations, frame.layout, t, frame.coefficients)
    return {f"species.{name}.stiff": True for n, name in enumerate(problem.species) if n in found}


def stiff_species(setup: Setup, attempt: Attempt, despite_scheme: bool) -> frozenset[int]:
    """Those to be found stiff after this step, beside those that the problem marks."""
    problem, found, state = setup.problem, setup.equations.found_stiff, attempt.after
    if not may_choose(problem, despite_scheme):
        return frozenset()
    if state.steps != 2 and state.steps % _EVERY:
        return found
    left, taken = max(problem.time.end - state.t, state.t / 2), state.t - attempt.before.t
    if left > _MANY * taken or state.steps == 2:
        limit, soon = _stable_steps(setup, attempt, whole=False)
        needed = left / limit
        is_held = taken > _HELD * limit and _change(attempt) < _QUIET * max(needed / 5000, 1)
        if left > _HOPELESS * soon or (needed > _MANY and is_held):
            t = state.t if limit == soon else problem.time.end
            return found | _fast_species(setup.equations, state.layout, t, state.coefficients)
    if found and state.steps % _BACK_EVERY == 0:
        limit, soon = _stable_steps(setup, attempt, whole=True)
        if state.dt < _HELD * limit and left < _HOPELESS * soon / 2:
            return frozenset()
    return found


def _stable_steps(setup: Setup, attempt: Attempt, whole: bool) -> tuple[float, float]:
    """Now, and the shorter of that and the one at the end, if the reactions change in time."""
    problem, state, equations = setup.problem, attempt.after, setup.equations
    steps = [
        stable_step(problem, reaction_rates(attempt.system, state.t, state.coefficients, whole))
    ]
    if equations.kinetics.whole.uses("t"):
        later = setup.engine.system(state.layout)
        steps.append(
            stable_step(problem, reaction_rates(later, problem.time.end, state.coefficients, whole))
        )
    return steps[0], min(steps)


def _change(attempt: Attempt) -> float:
    old, new = attempt.before.coefficients, attempt.after.coefficients
    return float((abs(new - old).max(axis=1) / (abs(new).max(axis=1) + 1e-300)).max())


def _fast_species(equations: Equations, layout: Layout, t: float, state: np.ndarray) -> set[int]:
    """With all that they feed: what a fast reaction takes from one, it gives to another."""
    jacobians = Linearised(equations, layout, t, state).jacobians
    rates = np.sqrt(abs(jacobians * jacobians.swapaxes(1, 2))).max(axis=(0, 2))
    rates[equations.stiff] = 0
    is_fast = rates >= _FAST * rates.max()
    chosen = set(np.flatnonzero(is_fast | jacobians[..., is_fast].any(axis=(0, 2))).tolist())
    # A cell's voltage would bring all its states into one system.
    return chosen - set(equations.solved) if has_voltage(equations.problem) else chosen
