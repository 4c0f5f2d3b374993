"""Time and memory against size, over many steps, in 3D, and on a second core."""

from __future__ import annotations

import json
import os
import resource
import statistics
import subprocess
import sys
import time
from typing import Any

import rdlab as rd

SIZES = 0.05, 0.0155


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def started(dimension: int, h: float, order: int) -> rd.Simulation:
    """Past the steps that start `sbdf2`."""
    axes = "xyz"[:dimension]
    initial = f"exp(-20*({' + '.join(f'{axis}^2' for axis in axes)}))"
    problem = rd.Problem(
        domain={
            "shape": ("rectangle", "box")[dimension - 2],
            "h": h,
            **dict.fromkeys(axes, (0, 1)),
        },
        species={"u": {"diffusion": 1e-3, "reaction": "u*(1 - u)*(u - 0.1)", "initial": initial}},
        time={"end": 1000, "step": 0.1, "scheme": "sbdf2"},
        space={"order": order},
    )
    simulation = rd.Simulation(problem, max_frames=0)
    simulation.run(0.2)
    return simulation


def step_times(cases: list[tuple[rd.Simulation, int]], steps: int, rounds: int) -> list[float]:
    """Median seconds by the clock, for each simulation and count of threads, taking turns."""
    times: list[list[float]] = [[] for _ in cases]
    for _ in range(rounds):
        for (simulation, threads), found in zip(cases, times, strict=True):
            os.environ["RDLAB_THREADS"] = str(threads)
            for _ in range(steps):
                start = time.perf_counter()
                simulation.step()
                found.append(time.perf_counter() - start)
    os.environ["RDLAB_THREADS"] = "1"
    return [statistics.median(found) for found in times]


def measure(dimension: int, h: float, order: int, threads: tuple[int, ...]) -> None:
    """Memory is what the run adds to the imports'."""
    _, base, start = rd.Simulation, peak_megabytes(), time.perf_counter()
    simulation = started(dimension, h, order)
    figures = {"elements": len(simulation.mesh), "dofs": simulation.result.column("dofs")[-1]}
    figures["set-up"] = time.perf_counter() - start
    steps = step_times([(simulation, count) for count in threads], 1, 5)
    figures |= {f"step on {count}": step for count, step in zip(threads, steps, strict=True)}
    print(json.dumps({**figures, "added MB": peak_megabytes() - base, "peak MB": peak_megabytes()}))


def in_own_process(*arguments: Any) -> dict[str, float]:
    code = f"from benchmarks.speed.scaling import measure; measure{arguments}"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    figures = json.loads(output.splitlines()[-1])
    listed = ", ".join(f"{name} {value:,.{3 * (value < 100)}f}" for name, value in figures.items())
    print(f"  {arguments[0]}D: {listed}", flush=True)
    return figures


def long_run() -> None:
    settings = {"domain.h": 0.3, "parameters.d": 0.005, "time.end": 1000, "adapt.every": 1}
    simulation = rd.Simulation(rd.preset("cyclic").replace(settings), max_frames=0, warn=False)
    for thousands in range(1, 6):
        dofs = simulation.run(200 * thousands).column("dofs")
        changed = (dofs[-1000:] != dofs[-1001:-1]).mean()
        print(
            f"  step {len(dofs) - 1}: peak {peak_megabytes():.1f} MB, {changed:.0%} changed orders"
        )


def main() -> None:
    small, large = (in_own_process(2, h, 4, (1,)) for h in SIZES)
    for name in ("elements", "added MB"):
        print(f"  {name} grew {large[name] / small[name]:.1f} times")
    for h in (0.11, 0.055):  # factored, and by conjugate gradients
        solid = in_own_process(3, h, 2, (1, 2))
        print(f"  second core in 3D: {solid['step on 1'] / solid['step on 2']:.2f}")
    long_run()
    few, many = (started(2, h, 4) for h in SIZES)
    short, long, shared = step_times([(few, 1), (many, 1), (many, 2)], 10, 15)
    print(f"  a step grew {long / short:.1f} times, from {1e3 * short:.1f} ms")
    print(f"  second core in 2D: {long / shared:.2f}")
