"""What a run derives from its problem, and keeps until `set` changes that."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rdlab.adapt.demands import Demands
from rdlab.geometry.mesh import Mesh
from rdlab.model.names import uses_time
from rdlab.model.problem import Problem
from rdlab.space.engines import engine_for
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.protocol import Engine, System, Window
from rdlab.stepping import control
from rdlab.stepping.clock import Clock


class Setup:
    """`most_dofs` bounds the refinement of the mesh.

    A run that `promises` an accuracy has its twin follow closely, and is made for its last frame.
    """

    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        unsigned: np.ndarray,
        most_dofs: float = np.inf,
        previous: Engine | None = None,
        found_stiff: frozenset[int] = frozenset(),
        promises: bool = False,
    ) -> None:
        self.problem, self.most_dofs, self.promises = problem, most_dofs, promises
        self.equations = Equations(problem, mesh, unsigned, found_stiff)
        self.numerics = self.equations.numerics
        if promises and mesh.dimension > 1:
            self.equations.solver_choice.expect_much_work()
            self.equations.kinetics.spare_points()
        self.engine = engine_for(self.equations, previous)
        self.demands = Demands(self.equations, most_dofs, promises)
        is_free = self.numerics.adapts_mesh and not (problem.time.step or problem.activation)
        # Pulses in time, and the times at which a front arrives, need the usual many steps.
        strides = promises and not (problem.stimulus or problem.activation or uses_time(problem))
        self.clock = Clock(problem.time, strides, is_free)
        self.twin_mesh: Mesh | None = None
        self.twin_layout: tuple[Layout, Layout] | None = None  # the run's latest, and the twin's

    def changed(self, problem: Problem, unsigned: np.ndarray) -> Setup:
        is_alike = (problem.time, problem.space) == (self.problem.time, self.problem.space)
        first, found = self.equations.first_mesh, self.equations.found_stiff if is_alike else ()
        return Setup(
            problem, first, unsigned, self.most_dofs, self.engine, frozenset(found), self.promises
        )

    def with_stiff(self, found: frozenset[int], unsigned: np.ndarray) -> Setup:
        first = self.equations.first_mesh
        setup = Setup(
            self.problem, first, unsigned, self.most_dofs, self.engine, found, self.promises
        )
        setup.demands = self.demands
        return setup

    @cached_property
    def twin_engine(self) -> Engine:
        """The twin run has factorisations of its own."""
        return engine_for(self.equations)

    def window(self, t: float, end: float) -> Window:
        return control.smooth_window(t, end, self.equations.breaks_near(t))

    def system(self, layout: Layout, t: float, end: float, background: np.ndarray) -> System:
        """For a step from t to `end`."""
        return self.engine.system(layout, self.window(t, end), background)
