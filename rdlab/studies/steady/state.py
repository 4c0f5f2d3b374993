"""`rd.steady`, and the `Result` that it gives."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdlab.adapt.estimates import Estimates
from rdlab.adapt.rest import Rest
from rdlab.errors import ProblemError, SolverError, warn_user
from rdlab.frames import history
from rdlab.frames.frame import Frame, Jolt, State
from rdlab.frames.record import Record
from rdlab.frames.sampling import Sampler
from rdlab.geometry import simplex
from rdlab.model.problem import Problem
from rdlab.results.exports.options import whole_number
from rdlab.results.result import Result
from rdlab.run.progress import progress_bar
from rdlab.space import reference
from rdlab.space.coupled.newton import NotConvergedError
from rdlab.space.layout import Layout
from rdlab.space.threads import computing
from rdlab.stepping.protocol import Level
from rdlab.studies.questions import checked_problem
from rdlab.studies.steady.search import Search
from rdlab.studies.steady.spectrum import Spectrum
from rdlab.studies.steady.system import Point, SteadySystem

_MODES = 6
PARTIAL_SPECTRUM = (
    "Too many eigenvalues lie near zero to find them all, so a growing mode may have been missed. "
    "Use a smaller domain, or check with a run."
)


class Snapshot(NamedTuple):
    """What a `Result` needs of a state, without the system that it was found on."""

    state: State
    estimates: Mapping[str, np.ndarray]
    dofs: int

    @classmethod
    def of(cls, system: SteadySystem, point: Point) -> Snapshot:
        layout, stage, scales = system.layout, system.stage(point), system.scales(point.vector)
        values, time = stage.value.copy(), system.equations.problem.time
        state = State(
            layout=layout,
            levels=(Level(0.0, values),),
            steps=0,
            dt=time.step or 1e-3 * time.end,
            peaks=scales,
            trusted=abs(values).max(axis=1),
            unsigned=np.zeros(len(values), bool),
            rest=Rest.stable(np.zeros(len(values)), len(layout.mesh)),
            jolt=Jolt(-np.inf, 0.0),
        )
        estimates = Estimates(stage.system, stage, scales, scales).maps()
        return cls(state, estimates, system.engine.dofs(layout))

    def recorded(self, problem: Problem, doubts: Mapping[str, str]) -> tuple[Record, Frame, State]:
        state, layout = self.state, self.state.layout
        orders = layout.orders.astype(np.uint8)
        frame = Frame(
            0.0, problem, layout.mesh, orders, state.coefficients, state.unsigned, self.estimates
        )
        record = Record(history.columns(problem))
        masses = zip(problem.species, state.coefficients @ layout.integrals, strict=True)
        row: dict[str, Any] = {
            "t": 0,
            "dt": 0,
            "rejected": 0,
            "dofs": self.dofs,
            "elements": len(layout.mesh),
        }
        row |= {f"mass.{name}": mass for name, mass in masses}
        row |= {name: np.linalg.norm(values) for name, values in self.estimates.items()}
        record.add_row(0, {**row, "mean_order": layout.orders.mean()})
        record.add_frame(frame, state)
        record.warnings.update(doubts)
        return record, frame, state


class Steady(Result):
    """A `Result` with one frame, at t = 0. Its eigenvalues are found when first asked for."""

    def __repr__(self) -> str:
        title, names = self.problem.title or "a problem", ", ".join(self.problem.species)
        return f"<Steady state of {title!r}: {names} on {len(self.mesh)} elements>"

    @property
    def eigenvalues(self) -> np.ndarray:
        """The leading ones, by falling real part: all that grow, and a few more."""
        return self._linearised[0].eigenvalues.copy()

    @property
    def stable(self) -> bool:
        return not self._linearised[0].unstable

    def mode(self, number: int = 0) -> Result:
        """The real part of an eigenvalue's mode, scaled to a largest value of about 1."""
        shapes = self._linearised[1]
        if not shapes:
            raise ProblemError("No species has a capacity, so there are no modes.")
        shape = shapes[whole_number(number, "number", 0, len(shapes) - 1)]
        return Result(*shape.recorded(self.problem.replace({"view": None}), {}))

    def restart(self, nudge: float = 0.0) -> Problem:
        """The problem with this state, plus `nudge` times the leading mode, as initial data."""
        if not (isinstance(nudge, numbers.Real) and np.isfinite(nudge)):
            raise ProblemError(f"{nudge!r:.40} is not allowed. Give a small number.", "nudge")
        parts = [(1.0, self.frame()), *([(nudge, self.mode().frame())] if nudge else [])]
        return self.problem.replace(
            {
                f"species.{name}.initial": _FromFrames(tuple(parts), number)
                for number, name in enumerate(self.problem.species)
            }
        )

    def plot_eigenvalues(self) -> Any:
        from rdlab.drawing.plots import questions

        return questions.eigenvalues(self.eigenvalues)

    @cached_property
    def _linearised(self) -> tuple[Spectrum, list[Snapshot]]:
        """The modes may need a finer mesh than the state."""
        frame = self.frame()
        with computing():
            search = Search(self.problem, mesh=frame.mesh.first)
            search.system = search.system.on(frame.layout)
            try:
                point, spectrum = search.refined(search.system.settled(frame.coefficients), _MODES)
            except NotConvergedError:
                raise SolverError(
                    "The state was lost on the finer mesh that its modes need, as happens at a "
                    "fold. Take a state beside it, or the columns of the branch."
                ) from None
            assert spectrum
            system = search.system
            shapes = [Snapshot.of(system, Point(real_shape(system, m))) for m in spectrum.modes]
            doubts = search.refiner.doubt(system, point, spectrum), PARTIAL_SPECTRUM
        for doubt in filter(None, doubts[: 1 if spectrum.is_whole else 2]):
            self.warnings = (*self.warnings, doubt)
            warn_user(doubt)
        return spectrum, shapes


def steady(problem: Problem, progress: bool = True) -> Steady:
    """The steady state that Newton's method reaches from the initial data. It may be unstable."""
    with computing(), progress_bar(0, 1, progress, "steady state") as reached:
        search = Search(checked_problem(problem))
        point, _ = search.from_initial_data()
        snapshot, doubts = Snapshot.of(search.system, point), search.doubts_about(point)
        reached(1)
    for doubt in doubts.values():
        warn_user(doubt)
    return Steady(*snapshot.recorded(problem, doubts))


def real_shape(system: SteadySystem, mode: np.ndarray) -> np.ndarray:
    """The real part, in the phase and scale that make its largest value 1."""
    values = lattice_values(system.layout, system.species(mode.real))
    values = values + 1j * lattice_values(system.layout, system.species(mode.imag))
    return (mode / values.flat[abs(values).argmax()]).real.copy()


def lattice_values(layout: Layout, state: np.ndarray) -> np.ndarray:
    """(species, element, point), at enough points to show the extremes."""
    lattice = simplex.lattice(layout.mesh.dimension, 2 * layout.highest + 2)
    return layout.padded(state) @ reference.basis(layout.highest, lattice).T


@dataclass(frozen=True, eq=False)
class _FromFrames:
    """One species of a sum of frames, as a function of the place."""

    __name__ = "restart"  # as messages and run files call it
    parts: tuple[tuple[float, Frame], ...]
    species: int

    def __call__(self, *position: np.ndarray) -> np.ndarray:
        points = np.column_stack(position)
        return np.sum([factor * self._sampled(frame, points) for factor, frame in self.parts], 0)

    def _sampled(self, frame: Frame, points: np.ndarray) -> np.ndarray:
        values = Sampler(frame.mesh.first, points).species(frame)[self.species]
        if (outside := np.isnan(values)).any():  # another mesh cuts a curved wall differently
            from scipy.spatial import KDTree  # slow to import, and seldom needed

            nearest = KDTree(frame.mesh.centres).query(points[outside])[1]
            values[outside] = frame.coefficients[self.species, frame.layout.starts[nearest]]
        return values
