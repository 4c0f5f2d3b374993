"""When a run changes its orders or its mesh, and how its state moves along."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rdlab.adapt import hp, orders, stillness, tails
from rdlab.adapt.estimates import Estimates
from rdlab.adapt.lengths import Linearised
from rdlab.frames.frame import State
from rdlab.run.setup import Setup
from rdlab.space.layout import Layout
from rdlab.space.protocol import System
from rdlab.space.transfer import transfer
from rdlab.stepping.protocol import Level

# Multiples of the tolerance, and the share of the unknowns that repays a new factorisation.
_ACT_ABOVE, _REPEAT_ABOVE = 0.7, 3.0
_WORTH_SAVING = 0.25
_SURVEY_EVERY = 12  # steps
_MOST_REPEATS = 25


class Attempt(NamedTuple):
    """The states before and after a step are on the same layout, that of `system`."""

    system: System
    before: State
    after: State
    estimates: Estimates
    rejected: int
    inner: Sequence[np.ndarray]
    tail: stillness.Stilled
    between: Callable[[float], np.ndarray] | None


def is_due(setup: Setup, state: State) -> bool:
    """Whether the layout is reconsidered after the step from this state."""
    every = setup.numerics.adapt_every
    return bool(every) and (state.steps + 1) % every == 0


def is_survey_due(steps: int, every: int = _SURVEY_EVERY) -> bool:
    return steps in (2, 5) or steps % every == 0


def layout_to_repeat_on(setup: Setup, attempt: Attempt, repeats: int) -> Layout | None:
    """A finer one, if the step met something sudden, such as a stimulus."""
    numerics, layout, estimates = setup.numerics, attempt.system.layout, attempt.estimates
    if not numerics.adapts_mesh:
        if not (is_due(setup, attempt.before) and orders.must_repeat(numerics, layout, estimates)):
            return None
        return Layout(layout.mesh, np.maximum(_next_orders(setup, attempt), layout.orders))
    if repeats == _MOST_REPEATS or not np.isfinite(attempt.after.peaks).all():
        return None
    overrun, before = attempt.tail.overrun, attempt.before
    allowed = _REPEAT_ABOVE * numerics.space_tolerance
    too_large = is_due(setup, before) and np.linalg.norm(estimates.keen) > allowed
    ends = before.coefficients, attempt.after.coefficients
    outrun = tails.has_outrun(setup.equations, layout, *ends, before.rest)
    if not (overrun or too_large or outrun):
        return None
    review = _Review(setup, attempt)
    is_noisy = outrun and tails.too_coarse(setup.equations, layout, review.tails).any()
    if not (overrun or is_noisy or review.curable_error > _REPEAT_ABOVE):
        return None
    finer = review.next_layout(repeats + 1)
    return None if finer is layout else finer


def adapted(setup: Setup, attempt: Attempt, state: State) -> State:
    """The state on the layout that the step's estimates ask for."""
    layout, due = state.layout, is_due(setup, attempt.before)
    if setup.numerics.adapts_mesh and (due or attempt.tail.held_back):
        state, target = _with_next_mesh(setup, attempt, state)
        if target.mesh is not layout.mesh or setup.numerics.order_rule == "tolerance":
            return state if target is layout else _moved_on(setup, attempt, state, target)
    if not due or setup.numerics.order_rule == "fixed":
        return state
    wanted = _next_orders(setup, attempt)
    if np.array_equal(wanted, layout.orders):
        return state
    return _moved_on(setup, attempt, state, Layout(layout.mesh, wanted))


def moved(setup: Setup, state: State, target: Layout, added: np.ndarray | float = 0.0) -> State:
    """The state with its whole multistep history on another layout."""
    system, source = setup.engine.system(target, background=state.rest.background), state.layout
    levels = tuple(
        Level(level.t, system.conform(level.t, transfer(source, level.state, target) + added))
        for level in state.levels
    )
    return replace(
        state, layout=target, levels=levels, rest=state.rest.on(source.mesh, target.mesh)
    )


def _moved_on(setup: Setup, attempt: Attempt, state: State, target: Layout) -> State:
    if setup.numerics.order_rule != "tolerance":
        return moved(setup, state, target)
    resting = tails.is_resting(state.layout, state.coefficients, state.rest.background)
    added = orders.new_modes(state.layout, target, attempt.estimates, resting)
    return moved(setup, state, target, added)


def _next_orders(setup: Setup, attempt: Attempt) -> np.ndarray:
    old, new = attempt.before.coefficients, attempt.after.coefficients
    return orders.next_orders(setup.problem, attempt.system.layout, old, new, attempt.estimates)


def _with_next_mesh(setup: Setup, attempt: Attempt, state: State) -> tuple[State, Layout]:
    """The layout stays until its error nears the tolerance, or much of it can be saved."""
    layout, demands = state.layout, setup.demands
    leaves = layout.mesh.leaves
    urgent = attempt.tail.held_back
    if demands.has_moving_fields:
        urgent |= len(demands.with_moving_fields(leaves, _coming_times(attempt))) > len(leaves)
    surveying = is_survey_due(state.steps // setup.numerics.adapt_every)
    error = np.linalg.norm(attempt.estimates.keen) / setup.numerics.space_tolerance
    if not (urgent or surveying or error > _ACT_ABOVE):
        return state, layout
    review = _Review(setup, attempt)
    urgent |= review.curable_error > _ACT_ABOVE
    if not (urgent or surveying):
        return state, layout
    state, target = replace(state, rest=review.tails.rest), review.next_layout()
    urgent |= bool(tails.too_coarse(setup.equations, layout, review.tails).any())
    return state, target if urgent or target.size < (1 - _WORTH_SAVING) * layout.size else layout


def _coming_times(attempt: Attempt) -> tuple[float, float]:
    return attempt.after.t, 2 * attempt.after.t - attempt.before.t


class _Review:
    """A step's outcome, as `hp` wants to know it."""

    def __init__(self, setup: Setup, attempt: Attempt) -> None:
        self._setup, self._attempt = setup, attempt
        equations, layout, new = setup.equations, attempt.system.layout, attempt.after.coefficients
        self._linearised = Linearised(equations, layout, attempt.system.time(attempt.after.t), new)
        age = attempt.after.t - attempt.after.jolt.t
        self._smallest = setup.demands.smallest_diameters(self._linearised, age)
        curable = hp.curable(equations, setup.demands, layout, self._smallest)
        error = np.linalg.norm(attempt.estimates.keen[curable])
        self.curable_error = float(error / setup.numerics.space_tolerance)

    @cached_property
    def tails(self) -> tails.Tails:
        after, squares = self._attempt.after, self._attempt.estimates.sharp.squares
        return tails.survey(self._linearised, after.coefficients, after.rest.background, squares)

    def next_layout(self, repeats: int = 0) -> Layout:
        setup, attempt = self._setup, self._attempt
        layout, background = attempt.system.layout, attempt.after.rest.background
        highest, weights = setup.numerics.order_range[1], attempt.estimates.keen_weights[:, None]
        before, after = (
            layout.padded(weights * layout.without_means(state.coefficients), highest)
            for state in (attempt.before, attempt.after)
        )
        growing = (after[..., 1:] ** 2 - before[..., 1:] ** 2).sum(axis=(0, 2)) > 0
        errors = hp.Errors(layout, after, attempt.estimates.keen, growing, self._smallest)
        present = attempt.before if repeats else attempt.after
        resting = tails.is_resting(layout, present.coefficients, background)
        times = _coming_times(attempt)
        return hp.next_layout(
            setup.equations, setup.demands, errors, self.tails, resting, times, repeats
        )
