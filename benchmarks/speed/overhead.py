"""A fixed-order `sbdf2` step beside its bare facet solves."""

from __future__ import annotations

import numpy as np

import rdlab as rd
from benchmarks.speed.timing import in_turns

STEPS, ROUNDS = 40, 15


def measure(name: str, order: int) -> None:
    settings = {"adapt": None, "space.order": order, "time.scheme": "sbdf2"}
    settings |= {"time.step": 0.002, "time.end": 60, "time.save_every": None}
    simulation = rd.Simulation(rd.preset(name).replace(settings))
    simulation.run(0.01)
    group = simulation._setup.engine.groups[0]
    factored = group.operator._factored[True]
    loads = np.ones((len(group.species), factored.skeleton.size + 1))

    def steps() -> None:
        simulation.run(simulation.t + STEPS * 0.002)

    def solves() -> None:
        for _ in range(STEPS):
            factored.system.solve(loads)

    step, bare = in_turns([steps, solves], ROUNDS)
    print(
        f"  {name}, order {order}: step {1e3 * step / STEPS:.2f} ms, "
        f"facet solves {1e3 * bare / STEPS:.2f} ms, ratio {step / bare:.2f}"
    )


def main() -> None:
    for name in ("cyclic", "wave"):
        for order in (2, 4, 6):
            measure(name, order)
