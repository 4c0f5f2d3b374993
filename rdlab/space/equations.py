"""The terms of a problem, compiled for a domain. Any engine discretises them."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from rdlab.formulas.intervals import bounds
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.model.terms.balances import VOLUME
from rdlab.model.terms.sorting import sorted_terms
from rdlab.model.terms.splitting import split
from rdlab.model.terms.waves import Waves
from rdlab.space.derived import gradient
from rdlab.space.diffusivity import Diffusivity
from rdlab.space.kinetics import Kinetics
from rdlab.space.layout import Layout
from rdlab.space.linear.facet_solvers import Choice
from rdlab.space.points import Points
from rdlab.space.signs import nonnegative_species, recovering_species
from rdlab.space.stimuli import Pulses, switching_times


class Equations:
    """They hold on every refinement of the first mesh. `unsigned` species start non-negative.

    `found_stiff` are the numbers of species that the run has found to be so. `solved`, `stiff`
    and `is_coupled` are those of a `Splitting`.
    """

    def __init__(
        self, problem: Problem, mesh: Mesh, unsigned: np.ndarray, found_stiff: Collection[int] = ()
    ) -> None:
        self.problem, self.numerics = problem, problem.numerics
        self.first_mesh = mesh = mesh.first
        self.formulas = formulas = Formulas(problem, mesh.region_names, mesh.dimension, mesh.extent)
        self.terms = terms = sorted_terms(problem, formulas)
        splitting = split(problem, terms, found_stiff)
        self.solved, self.stiff = splitting.solved, splitting.stiff
        self.is_coupled, self.found_stiff = splitting.is_coupled, frozenset(found_stiff)
        self.has_constraints = any(balance.capacity == 0 for balance in terms.species)
        self.switches = switching_times(problem, formulas, terms)
        nonnegative = nonnegative_species(problem, terms, mesh, formulas, unsigned, self.switches)
        self.floors = np.where(nonnegative, 0, -np.inf)
        self.kinetics = Kinetics(problem, terms, splitting, nonnegative)
        self.stimuli = [Pulses(stimulus, problem, formulas) for stimulus in problem.stimulus]
        self.diffusivities = {  # by the number of the species, for those that diffuse
            number: Diffusivity(problem, balance, formulas)
            for number, balance in enumerate(terms.species)
            if balance.diffusion
        }

    @cached_property
    def recovering(self) -> np.ndarray:
        """Which species could grow again from the faintest trace."""
        return recovering_species(self.problem, self.first_mesh, self.kinetics, self.switches)

    @cached_property
    def solver_choice(self) -> Choice:
        """One for the run and its twin."""
        return Choice()

    @cached_property
    def waves(self) -> Waves:
        return Waves(self.terms)

    @cached_property
    def doubtful(self) -> list[int]:
        """The species whose diffusivity changes, and might become negative."""
        names = self.kinetics.names
        ranges = {name: (floor, np.inf) for name, floor in zip(names, self.floors, strict=True)}
        ranges |= dict(zip(COORDINATES, map(tuple, self.first_mesh.bounds), strict=False))
        ranges["t"] = (0.0, np.inf)
        return [
            number
            for number, diffusivity in self.diffusivities.items()
            if diffusivity.program.uses("t", *names)
            and not (
                diffusivity.scalar
                and bounds(self.terms.species[number].diffusion[0], self.terms.scope, ranges).low
                >= 0
            )
        ]

    def at_centres(self, layout: Layout, t: float, state: np.ndarray) -> dict[str, Any]:
        """The variables of `waves`, from each element's mean values and slopes."""
        mesh, names = layout.mesh, self.kinetics.names
        means = np.maximum(state[:, layout.starts], self.floors[:, None])
        variables: dict[str, Any] = {
            name: v[:, 0] for name, v in Points.centres_of(mesh).place.items()
        }
        variables |= {
            "t": np.float64(t),
            VOLUME: mesh.volumes.sum(),
            **dict(zip(names, means, strict=True)),
        }
        for name, vector in zip(names, state, strict=True):
            if any(program.uses(*self.terms.slopes(name)) for program in self.waves.programs):
                slopes = gradient(layout, vector)[:, layout.starts]
                variables.update(zip(self.terms.slopes(name), slopes, strict=True))
        for name, integrand in self.terms.means.items():
            program = self.formulas.program_of(integrand)
            values = program({n: variables.get(n, np.float64(0)) for n in program.inputs})[0]
            variables[name] = np.sum(values * mesh.volumes) / variables[VOLUME]
        return variables

    def explicit_rates(self, layout: Layout, t: float, state: np.ndarray) -> np.ndarray:
        """F: the explicit reactions and the stimuli."""
        if self.solver_choice.is_compiled:  # then LLVM is loaded, which is most of the cost
            self.kinetics.expect_much_work()
        rates = self.kinetics.reaction(layout, t, state)
        for pulses in self.stimuli:
            if pulses.is_on(t):
                rates[pulses.species] += pulses.source(layout, t, state, self.kinetics)
        return rates

    def breaks_near(self, t: float) -> list[float]:
        """Times at which the data jumps: among them the last before t and the first after."""
        return [
            *self.switches.near(t),
            *(edge for pulses in self.stimuli for edge in pulses.edges_near(t)),
        ]
