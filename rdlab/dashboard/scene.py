"""What is on the screen at one moment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rdlab import limits
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels.scales import time_limits
from rdlab.drawing import quantities
from rdlab.drawing.colours import Limits
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.sample_points import Moment
from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import derived
from rdlab.live.player import Snapshot
from rdlab.model.checks import expected_dofs
from rdlab.model.problem import Problem
from rdlab.results.result import Result

_MOST_SIDE_BY_SIDE = 6
_SAME_TIME = 1e-9  # of the run's length


@dataclass(frozen=True, eq=False)
class Scene:
    """`twin` is the pinned run's frame nearest in time, if that run reached so far.

    `fields` are drawn side by side. `fault` says why the field that was asked for is not.
    """

    run: int
    result: Result
    frame: Frame
    view: ViewChoices
    quantity: Quantity
    pinned: Result | None
    twin: Frame | None
    fields: tuple[Quantity, ...]
    fault: str = ""

    @property
    def problem(self) -> Problem:
        return self.result.problem

    @property
    def is_in_space(self) -> bool:
        return self.view.shows_space(self.frame.problem)

    @property
    def moment(self) -> Moment:
        return Moment.of(self.result, self.frame.t)

    @property
    def twin_moment(self) -> Moment | None:
        return Moment.of(self.pinned, self.twin.t) if self.pinned and self.twin else None

    @property
    def times(self) -> Limits:
        return time_limits(self.result.times[-1], self.problem.time.end)

    @property
    def missing_difference(self) -> str:
        """For a caption, if the difference is asked for and cannot be drawn."""
        if self.twin or not self.view.difference:
            return ""
        if self.pinned:
            return f"no difference: pinned run ended at t = {self.pinned.times[-1]:.4g}"
        return "no difference: not in the pinned run"

    @property
    def twin_label(self) -> str:
        """Says so if the twin is of another time."""
        if self.twin is None or abs(self.twin.t - self.frame.t) <= _SAME_TIME * self.times[1]:
            return "pinned"
        return f"pinned at t = {self.twin.t:.4g}"


class SceneMaker:
    """Makes scenes. What the problem offers is worked out once for each problem."""

    def __init__(self, served: bool = False) -> None:
        self._served = served
        self._offered: list[tuple[Problem, dict[str, Quantity]]] = []
        self._named = LastCall(quantities.named)

    def offered(self, problem: Problem) -> dict[str, Quantity]:
        for known, menu in self._offered:
            if known is problem:
                return menu
        self._offered = [*self._offered[-2:], (problem, quantities.offered(problem))]
        return self._offered[-1][1]

    def scene(self, snapshot: Snapshot, view: ViewChoices) -> Scene:
        result = snapshot.result
        assert result
        t = result.times[-1] if view.time is None else nearest(result.times, view.time)
        pinned, twin = view.pinned if is_comparable(view.pinned, result) else None, None
        if pinned and t <= pinned.times[-1] * (1 + _SAME_TIME):
            checked = view.estimate == "verified"
            if not checked and (view.difference or not (view.stepping or snapshot.error)):
                t = _last_shared_time(result, pinned, t)
            twin = pinned.frame(nearest(pinned.times, t))
        frame = result.frame(t)
        quantity, fault = self._usable(frame, result.problem, view.field)
        if pinned and self._refusal(pinned.frame(), quantity.name):
            pinned = twin = None
        fields = self._each_species(result.problem, quantity) if view.side_by_side else [quantity]
        quantity, *fields = (replace(q, chosen_map=view.colour_map) for q in (quantity, *fields))
        return Scene(snapshot.run, result, frame, view, quantity, pinned, twin, (*fields,), fault)

    def _usable(self, frame: Frame, problem: Problem, name: str | None) -> tuple[Quantity, str]:
        """The quantity of this name; or else the usual one, and the reason."""
        menu = self.offered(problem)
        name = name or next(iter(menu))
        quantity = menu.get(name) or self._named(problem, name)
        if refusal := self._refusal(frame, quantity.name) or self._too_costly(frame, quantity):
            return next(iter(self.offered(frame.problem).values())), refusal
        return quantity, ""

    def _refusal(self, frame: Frame, name: str) -> str:
        """Why this cannot be drawn in a frame; empty if it can."""
        if name in self.offered(frame.problem):
            return ""
        try:
            limits.SERVED_EXPRESSION.check(len(name), "", "Shorten it")
            derived(frame, name)
        except ProblemError as error:
            return str(error)
        return ""

    def _too_costly(self, frame: Frame, quantity: Quantity) -> str:
        """A flux needs the solver's matrices, here where no limit on a run's memory holds."""
        if not (self._served and isinstance(quantity, quantities.FluxSize)):
            return ""
        limit, mesh = limits.SERVED_FLUX_DOFS, frame.mesh
        dofs = expected_dofs(frame.problem, mesh.dimension, len(mesh), round(frame.orders.mean()))
        return limit.refusal(dofs, "Use a coarser mesh") if dofs > limit.value else ""

    def _each_species(self, problem: Problem, shown: Quantity) -> list[Quantity]:
        """Those that move come first if there are too many. Another field keeps its place."""
        menu, names = self.offered(problem), list(problem.species)
        if len(names) > _MOST_SIDE_BY_SIDE:
            names.sort(key=lambda name: not problem.species[name].may_move)
        fields = [menu[name] for name in names[:_MOST_SIDE_BY_SIDE]]
        return fields if shown in fields or shown.has_a_row_for_each_species else [shown, *fields]


def is_comparable(pinned: Result | None, result: Result) -> bool:
    return bool(
        pinned
        and list(pinned.problem.species) == list(result.problem.species)
        and pinned.frame().mesh.dimension == result.frame().mesh.dimension
        and pinned.frame().mesh.is_surface == result.frame().mesh.is_surface
    )


def nearest(times: np.ndarray, t: float) -> float:
    return float(times[abs(times - t).argmin()])


def _last_shared_time(result: Result, pinned: Result, t: float) -> float:
    """Two pictures may be compared only at one time. It is t itself if none lies close before."""
    slack = _SAME_TIME * pinned.times[-1]
    recent = result.times[result.times <= t][-4:]
    shared = [time for time in recent if abs(nearest(pinned.times, time) - time) <= slack]
    return float(shared[-1]) if shared and (shared[-1] or len(recent) < 3) else t
