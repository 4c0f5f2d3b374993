"""`cyclic`, adapting at every step, beside the textbook NGSolve loop."""

from __future__ import annotations

import ngsolve as ng
import numpy as np

import rdlab as rd
from benchmarks.speed.timing import in_turns
from rdlab.adapt import marking
from tests.plain_ngsolve import SaddlePoint

WARM_UP, STEPS, ROUNDS = 20.0, 5, 7


class Textbook:
    """The saddle point by UMFPACK, once for all species, made anew after each adaptation."""

    def __init__(self, result: rd.Result) -> None:
        self.problem, self.neighbours = result.problem, result.mesh.neighbours
        self.values = {name: p.value for name, p in self.problem.parameters.items()}
        self.orders, self.dt = result.orders(), self.problem.time.step
        first = result.gridfunction("m1")
        self.mesh, self.state = first.space.mesh, []
        for name in self.problem.species:
            self.state.append(ng.GridFunction(first.space))
            self.state[-1].vec.data = result.gridfunction(name).vec

    def reactions(self, m: list[ng.GridFunction]) -> list[ng.CF]:
        weak, strong = self.values["weak"], self.values["strong"]
        return [m[i] * (1 - m[i] - weak * m[i - 2] - strong * m[i - 1]) for i in range(3)]

    def step(self) -> None:
        """Trapezoid with Heun, as one solve for the sum of the old state and the stage."""
        d, dt, walls = self.values["d"], self.dt, self.problem.domain.boundary_names
        system = SaddlePoint(self.mesh, self.orders, 1 / d, dt / 2, walls)
        old = [self.project(m, system.space) for m in self.state]
        first = self.reactions(old)
        sums = [system.solve(2 * m + dt * f, bonus=2) for m, f in zip(old, first, strict=True)]
        stage = [total.components[1] - m for total, m in zip(sums, old, strict=True)]
        second = self.reactions(stage)
        self.state = [
            self.project(m + dt / 2 * (b - a), system.space)
            for m, a, b in zip(stage, first, second, strict=True)
        ]
        squares = np.zeros(len(self.orders))
        for total, m, f in zip(sums, old, first, strict=True):
            h, s = total.components
            inside = (h + d * ng.grad(s)) ** 2 + ((s - 2 * m) * 2 / dt + ng.div(h) - 2 * f) ** 2
            jump = (s - s.Other()) ** 2 / ng.specialcf.mesh_size
            terms = inside * ng.dx + jump * ng.dx(element_boundary=True)
            squares += ng.Integrate(terms, self.mesh, element_wise=True).NumPy()
        adapt = self.problem.adapt
        marked = marking.mark_by_fractions(
            self.orders, np.sqrt(squares), adapt.theta_min, adapt.theta_max, (2, 6)
        )
        self.orders = marking.smooth(marked, self.neighbours)

    @staticmethod
    def project(function: ng.CF, space: ng.FESpace) -> ng.GridFunction:
        projected = ng.GridFunction(space)
        projected.Set(function, bonus_intorder=2)
        return projected


def main() -> None:
    ng.SetNumThreads(1)
    settings = {"domain.h": 0.1, "adapt.every": 1, "adapt.min_order": 2, "adapt.max_order": 6}
    simulation = rd.Simulation(rd.preset("cyclic").replace({**settings, "time.scheme": "ark2"}))
    textbook = Textbook(simulation.run(WARM_UP))
    runs = [lambda run=run: [run.step() for _ in range(STEPS)] for run in (simulation, textbook)]
    ours, theirs = (seconds / STEPS for seconds in in_turns(runs, ROUNDS))
    result = simulation.result
    print(f"  {len(result.mesh)} triangles, {result.column('dofs')[-1]:.0f} dofs")
    print(
        f"  mean order: rdlab {result.orders().mean():.2f}, textbook {textbook.orders.mean():.2f}"
    )
    masses = result.integral("m1"), ng.Integrate(textbook.state[0], textbook.mesh, order=8)
    print("  mass of m1: rdlab {:.6f}, textbook {:.6f}".format(*masses))
    print(f"  a step: rdlab {1e3 * ours:.1f} ms, textbook {1e3 * theirs:.0f} ms")
    print(f"  ratio {theirs / ours:.1f}")
