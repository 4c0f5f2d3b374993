"""How far apart the two engines are after three steps of each preset, and what each one takes."""

from __future__ import annotations

import sys

import rdlab as rd
from benchmarks.speed.timing import timed


def first_steps(problem: rd.Problem) -> rd.Simulation:
    simulation = rd.Simulation(problem, warn=False)
    for _ in range(3):
        simulation.step()
    return simulation


def main() -> None:
    for name in sys.argv[1:] or rd.presets():
        problems = (rd.preset(name).replace({"space.engine": e}) for e in ("batched", "native"))
        (fast, ours), (slow, theirs) = (timed(lambda p=p: first_steps(p)) for p in problems)
        batched, native = ours.frame.coefficients, theirs.frame.coefficients
        distance = abs(batched - native).max() / abs(batched).max()
        print(
            f"  {name}: {distance:.1e} apart; batched {fast:.2f} s, native {slow:.2f} s", flush=True
        )
