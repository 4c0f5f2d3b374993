"""A run that would take hours says so early, and why."""

from __future__ import annotations

from rdlab.adapt.rates import reaction_rates, stable_step
from rdlab.run.adapting import Attempt
from rdlab.run.setup import Setup

_SPELL = 1.5  # seconds of computing
_TOO_LONG = 3600.0
_SPEEDING_UP = 1.5  # from one spell to the next, as after a rough start


class Pace:
    """How far the run came in its last two spells."""

    def __init__(self) -> None:
        self._seconds = self._progress = self._last_speed = 0.0

    def doubts(self, setup: Setup, attempt: Attempt, seconds: float) -> dict[str, str]:
        """After a step that took so many seconds."""
        self._seconds += seconds
        self._progress += attempt.after.t - attempt.before.t
        if self._seconds < _SPELL:
            return {}
        speed, earlier = self._progress / self._seconds, self._last_speed
        self._seconds, self._progress, self._last_speed = 0.0, 0.0, speed
        left = (setup.problem.time.end - attempt.after.t) / max(speed, earlier)
        if speed > _SPEEDING_UP * earlier or left < _TOO_LONG:
            return {}
        hours = left / 3600
        span = f"{hours:.2g} hours" if hours < 48 else f"{hours / 24:,.0f} days"
        return {"slow": f"At this pace the run will take about {span}. {_cause(setup, attempt)}"}


def _cause(setup: Setup, attempt: Attempt) -> str:
    problem, state = setup.problem, attempt.after
    dt, rates = (
        state.t - attempt.before.t,
        reaction_rates(attempt.system, state.t, state.coefficients),
    )
    steps, dofs = (problem.time.end - state.t) / dt, setup.engine.dofs(state.layout)
    if dt > 0.15 * stable_step(problem, rates) and steps > dofs:
        return (
            f"The reaction of '{rates.species}' is stiff: it decays at the rate {rates.decay:.3g}, "
            f"which holds the step near {dt:.2g}. Remove time.scheme and time.step so that rdlab "
            f"may solve it implicitly, or set species.{rates.species}.stiff = true."
        )
    work = f"It needs {steps:,.0f} more steps of {dt:.2g}, each for {dofs:,} unknowns"
    if dofs > steps:
        return f"{work}. Use a coarser mesh, a lower order or a smaller domain."
    if problem.time.step:
        return f"{work}. Use a longer time.step, or remove it so that steps adapt."
    return f"{work}, as the solution changes so fast. Loosen time.tolerance, or end earlier."
