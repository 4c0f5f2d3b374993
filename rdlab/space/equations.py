"""The terms of a problem, compiled for a domain. Any engine discretises them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space.diffusivity import Diffusivity
from rdlab.space.kinetics import Kinetics
from rdlab.space.signs import nonnegative_species, recovering_species
from rdlab.space.stimuli import Pulses, switching_times


class Equations:
    """They hold on every refinement of the first mesh. `unsigned` species start non-negative."""

    def __init__(self, problem: Problem, mesh: Mesh, unsigned: np.ndarray) -> None:
        self.problem, self.numerics = problem, problem.numerics
        self.first_mesh = mesh = mesh.first
        self.formulas = formulas = Formulas(problem, mesh.region_names, mesh.dimension, mesh.extent)
        self.switches = switching_times(problem, formulas)
        nonnegative = nonnegative_species(problem, mesh, formulas, unsigned, self.switches)
        self.floors = np.where(nonnegative, 0, -np.inf)
        self.kinetics = Kinetics(problem, formulas, nonnegative)
        self.stimuli = [Pulses(stimulus, problem, formulas) for stimulus in problem.stimulus]
        self.diffusivities = {  # by the number of the species, for those that diffuse
            number: Diffusivity(problem, name, formulas)
            for number, (name, species) in enumerate(problem.species.items())
            if not formulas.is_zero(species.diffusion)
        }

    @cached_property
    def recovering(self) -> np.ndarray:
        """Which species could grow again from the faintest trace."""
        return recovering_species(self.problem, self.first_mesh, self.kinetics, self.switches)

    def breaks_near(self, t: float) -> list[float]:
        """Times at which the data jumps: among them the last before t and the first after."""
        return [
            *self.switches.near(t),
            *(edge for pulses in self.stimuli for edge in pulses.edges_near(t)),
        ]
