"""Finer runs that retrace a run's own steps."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from rdlab.errors import Interrupted
from rdlab.frames.frame import Frame
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.model.sections import Adapt
from rdlab.results.result import Result
from rdlab.run import stiffness
from rdlab.run.simulation import Simulation

_GAIN = 6  # in the tolerance of a mesh that adapts, for each order more
_EARLIER = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8)  # shares of the run at which frames are compared too


def highest_order(result: Result) -> int:
    return max(int(result.frame(t).orders.max()) for t in result.times)


def earlier_times(result: Result) -> list[float]:
    """A few of the saved times. Runs that all end alike may have differed on the way."""
    times = np.intersect1d(result.times, result.column("t"))  # no step ends on the others
    return np.setdiff1d(
        times[times.searchsorted(np.multiply(_EARLIER, times[-1]))], times[-1:]
    ).tolist()


class Companions:
    """`reached` is told how many runs' worth of steps are done; `stop` may end them."""

    def __init__(
        self, result: Result, reached: Callable[[float], None], stop: Callable[[], bool] | None
    ) -> None:
        self._result, self._times = result, result.column("t")
        self._order, self._earlier = highest_order(result), earlier_times(result)
        self._marks = stiffness.as_marks(result)
        self._reached, self._stop, self._done = reached, stop, 0.0

    def run(
        self, orders_up: int, divisions: int = 1, mesh: Mesh | None = None
    ) -> tuple[Result, list[Frame]]:
        """Its result, and its frames at the `earlier_times`."""
        problem, frames = self._finer(orders_up, divisions), []
        mesh = mesh or (
            self._result.mesh_at().first if problem.numerics.adapts_mesh else self._result.mesh
        )
        simulation = Simulation(problem, max_frames=0, mesh=mesh, warn=False)
        for start, end in itertools.pairwise(self._times):
            for t in np.linspace(start, end, divisions + 1)[1:].tolist():
                if self._stop and self._stop():
                    raise Interrupted("The check was stopped.")
                simulation.step(until=t)
                self._done += 1 / (len(self._times) - 1)
                self._reached(self._done)
            if end in self._earlier:
                frames.append(simulation.frame)
        return simulation.result, frames

    def _finer(self, orders_up: int, divisions: int) -> Problem:
        problem = self._result.problem
        numerics, span = problem.numerics, max(problem.time.end, self._times[-1])
        is_unsound = SCHEMES[numerics.scheme].warning and divisions > 1
        time: dict[str, object] = dict.fromkeys(
            ("end", "step", "save_every", "estimate_every"), span
        )
        time |= {"scheme": "ark3" if is_unsound else numerics.scheme, "track_error": False}
        problem = problem.replace({"time": time, "front": None, "activation": None, **self._marks})
        # Copied without checks, as a companion may go above the orders that users can ask for.
        if numerics.adapts_mesh:
            low, high = (order + orders_up for order in numerics.order_range)
            tolerance = numerics.space_tolerance / _GAIN**orders_up
            adapt = Adapt.model_construct(
                mesh=True, tolerance=tolerance, min_order=low, max_order=high
            )
            space = problem.replace({"space.order": None}).space
        else:
            adapt = Adapt(mesh=False)
            space = problem.space.model_copy(update={"order": self._order + orders_up})
        return problem.model_copy(update={"space": space, "adapt": adapt})
