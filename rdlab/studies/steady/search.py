"""From a problem's initial data to a steady state on a layout that is fine enough for it."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import numpy as np

from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.geometry.build import build_mesh, check_on_mesh
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.run.simulation import Simulation
from rdlab.run.start import start
from rdlab.space.coupled.newton import NotConvergedError
from rdlab.space.initial import project_initial_data
from rdlab.space.transfer import transfer
from rdlab.studies.questions import key_using, terms_of
from rdlab.studies.steady.newton import Corrector, newton, through_pseudo_time
from rdlab.studies.steady.refining import Refiner
from rdlab.studies.steady.spectrum import Spectrum, spectrum_of
from rdlab.studies.steady.system import Point, SteadySystem, steady_engine

_MOST_ROUNDS = 40
_MOST_STEPS = {1: 800, 2: 200, 3: 60}  # of a run, by dimension
_RUN_TOLERANCE, _LONGEST_RUN = 1e-3, 1e5
_UNDERSHOOT = 0.02  # of a species' largest mean on an element


class Search:
    """`system` is that of the latest layout. A `parameter` starts at the first of its `values`."""

    def __init__(
        self,
        problem: Problem,
        parameter: str | None = None,
        values: tuple[float, float] = (0.0, 0.0),
        mesh: Mesh | None = None,
    ) -> None:
        _check(problem)
        self._problem, self._parameter = problem, parameter
        mesh = mesh or build_mesh(problem)
        check_on_mesh(problem, mesh)
        setup, state, _, self.doubts = start(problem.replace({"time.track_error": False}), mesh)
        if problem.stimulus:
            self.doubts["stimulus"] = (
                "Stimuli are left out of a steady state. Write one that lasts in the reaction."
            )
        self._nonnegative, self._begun = setup.equations.floors == 0, state
        engine = steady_engine(problem, mesh, parameter)
        self.refiner = Refiner(engine.equations)
        self.system = SteadySystem(engine, self.refiner.first(state.layout), state.peaks, values)
        self._first_system = self.system
        initial = engine.equations.formulas.program(*(s.initial for s in problem.species.values()))
        self.has_varying_start = initial.uses("t")
        self.totals = lru_cache(maxsize=8)(self._totals)

    def from_initial_data(self, modes: int = 0) -> tuple[Point, Spectrum | None]:
        """Refined. A state that a run could reach is preferred to one that it could not."""
        system, begun, found = self.system, self._begun, None
        state = transfer(begun.layout, begun.coefficients, system.layout)
        guess = system.settled(state, system.values[0])
        for way in (lambda: self._solved(guess), self._along_a_run):
            self.system = system
            with suppress(NotConvergedError):
                found = self.refined(way(), modes), self.system
                if self._has_right_signs(found[0][0]):
                    break
        if found is None:
            raise SolverError(
                "No steady state was found from the initial data, by Newton's method or in "
                "pseudo-time. There may be none: the solution may grow, travel or oscillate for "
                "ever, which rd.solve shows. Otherwise give initial data nearer to the state."
            )
        answer, self.system = found
        self.system.check(answer[0])
        return answer

    def _solved(self, guess: Point) -> Point:
        """On the present layout. Raises NotConvergedError."""
        system, found = self.system, None
        with suppress(NotConvergedError):
            found = newton(system, guess, self.totals)[0]
        if found is None or not self._has_right_signs(found):
            with suppress(NotConvergedError):
                found = through_pseudo_time(system, guess, self.totals, self._has_right_signs)
        if found is None:
            raise NotConvergedError
        return found

    def _along_a_run(self) -> Point:
        """A run's mesh follows a front on its long way, and its steps can wet dry land."""
        problem, first = self._problem, self.system
        problem = problem.replace({"stimulus": None, "time": {"end": problem.time.end}})
        problem = problem.replace({"time.track_error": False, "time.tolerance": _RUN_TOLERANCE})
        most_steps, next_try = _MOST_STEPS[first.layout.mesh.dimension], 10
        try:
            run = Simulation(problem, max_frames=0, mesh=first.layout.mesh.first, warn=False)
            for step in range(1, most_steps):
                if run.t > _LONGEST_RUN * problem.time.end:  # steady growth would look like rest
                    break
                if run.finished:  # its steps are held to a share of its length
                    run.set({"time.end": 10 * run.t})
                run.step()
                if step < next_try:
                    continue
                next_try, frame = int(1.3 * step), run.frame
                system = first.on(self.refiner.first(frame.layout))
                state = transfer(frame.layout, frame.coefficients, system.layout)
                with suppress(NotConvergedError):
                    guess = system.settled(state, system.values[0])
                    found, self.system = newton(system, guess, self.totals, most=12)[0], system
                    if self._has_right_signs(found := self.refined(found)[0]):
                        return found
                self.system = first
        except Interrupted:
            raise
        except SolverError:  # it blew up
            self.system = first
        raise NotConvergedError

    def refined(self, point: Point, modes: int = 0) -> tuple[Point, Spectrum | None]:
        """Until the state is accurate, and so many eigenvalues. Raises NotConvergedError."""
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            spectrum = spectrum_of(self.system, point, modes) if modes else None
            finer = self.refiner.finer(self.system, point, spectrum)
            if finer is None or not rounds_left:
                break
            coarse, self.system = self.system, self.system.on(finer)
            point = self._solved(point._replace(vector=self.system.adopted(coarse, point.vector)))
        return point, spectrum

    def doubts_about(self, point: Point) -> dict[str, str]:
        negative = (
            "This state is negative where no run from these initial data can be. Give initial "
            "data nearer to the state that you want."
        )
        loose = (
            "Other states nearby are all but steady too, as when a front can rest anywhere or a "
            "parameter is critical. The initial data and the mesh have decided among them."
        )
        is_loose = Corrector(self.system, point, self.totals).is_nearly_singular(point)
        doubts = {
            "loose": loose if is_loose else "",
            **self.doubts,
            "coarse": self.refiner.doubt(self.system, point),
            "negative": "" if self._has_right_signs(point) else negative,
        }
        return {kind: doubt for kind, doubt in doubts.items() if doubt}

    def _has_right_signs(self, point: Point) -> bool:
        system = self.system
        means = system.species(point.vector)[:, system.layout.starts]
        least = -_UNDERSHOOT * system.scales(point.vector) / np.sqrt(system.unknowns.volume)
        least = np.minimum(least, -_UNDERSHOOT * means.max(axis=1))
        return bool((means.min(axis=1) >= least)[self._nonnegative].all())

    def _totals(self, value: float) -> np.ndarray:
        """The conserved ones, as the initial data have them at this value of the parameter."""
        system, layout, state = self._first_system, self._begun.layout, self._begun.coefficients
        if not len(system.laws):
            return np.zeros(0)
        if self.has_varying_start:
            problem = self._problem.replace({f"parameters.{self._parameter}": float(value)})
            layout, state, *_ = project_initial_data(problem, layout.mesh, layout.highest)
        vector = np.zeros(system.unknowns.size)
        system.species(vector)[:] = transfer(layout, state, system.layout)
        return system.totals(Point(vector, value)) @ vector


def _check(problem: Problem) -> None:
    if problem.space.formulation != "mixed":
        message = "Steady states are found in the mixed formulation only. Remove this."
        raise ProblemError(message, "space.formulation")
    if key := key_using(terms_of(problem), ["t"], walls=True):
        raise ProblemError("It changes with t, so no state is steady. Put a number for t.", key)
