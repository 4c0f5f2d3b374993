"""Print the race of docs/performance.md, in CPU seconds on one thread.

python -m benchmarks.race [PROBLEM ...]
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import rdlab as rd
from benchmarks.race import judging, loop, spectral
from benchmarks.race.models import MODELS, Model, cell_centres
from benchmarks.sections import chosen_sections

ACCURACIES = (1e-2, 1e-3)
_LOOP_CELLS = 192  # from there its cost grows as 1/error^2


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    begun = time.process_time()
    return work(), time.process_time() - begun


def rdlab_seconds(model: Model, accuracy: float | None = None) -> tuple[float, str]:
    """With everything counted; and as text, with the true error."""
    result, seconds = timed(
        lambda: rd.solve(rd.load(model.path), progress=False, accuracy=accuracy)
    )
    return seconds, f"{seconds:.2g} ({judging.error_of_result(model.name, result):.0e})"


def loop_seconds(model: Model) -> list[float]:
    """At each accuracy, scaled from the best of a few steps on one grid."""
    solve, costs = loop.compiled(model), []
    for factor in (1, 2, 4, 8):
        steps = factor * loop.fewest_steps(model, _LOOP_CELLS)
        values, seconds = timed(partial(solve, _LOOP_CELLS, steps))
        error = judging.error_on_grid(model.name, values, cell_centres(_LOOP_CELLS))
        costs.append(seconds * error**2 if error < 1 else np.inf)
    return [min(costs) / accuracy**2 for accuracy in ACCURACIES]


def spectral_seconds(model: Model) -> list[float]:
    """At each accuracy, the fastest that reaches it among some coarser than the reference."""
    runs = []
    for modes, steps in np.outer([0.25, 0.33, 0.45, 0.6], model.reference).astype(int).tolist():
        for fewer in (2, 1):
            with np.errstate(all="ignore"):
                series, seconds = timed(partial(spectral.solve, model, modes, steps // fewer))
            values = spectral.sampled(series, judging.AXIS)
            runs.append((seconds, judging.error_on_grid(model.name, values, judging.AXIS)))
    return [min((s for s, error in runs if error <= a), default=np.nan) for a in ACCURACIES]


def main() -> None:
    os.environ["RDLAB_THREADS"] = "1"
    os.environ.setdefault("RDLAB_SOLVER", "compiled")
    print("| problem | no settings | asked | `accuracy=` | loop | cosine series |")
    print("| --- " * 6 + "|")
    ratios = []
    for name in chosen_sections("race", MODELS):
        model, problem = MODELS[name], rd.load(MODELS[name].path)
        rd.Simulation(problem).step()  # tables and kernels load once in a process

        plain = rdlab_seconds(model)[1]
        with threadpool_limits(1):
            others = list(
                zip(ACCURACIES, loop_seconds(model), spectral_seconds(model), strict=True)
            )
        for accuracy, by_loop, by_series in others:
            seconds, shown = rdlab_seconds(model, accuracy)
            ratios.append(by_loop / seconds)
            cells = [name, plain, f"{accuracy:.0e}", shown, f"{by_loop:.2g}", f"{by_series:.2g}"]
            print(f"| {' | '.join(cells)} |", flush=True)
    means = np.exp(np.log(ratios).reshape(-1, len(ACCURACIES)).mean(axis=0))
    for accuracy, mean in zip(ACCURACIES, means, strict=True):
        print(f"At {accuracy:.0e} the loop takes {mean:.2g} times as long, in the geometric mean.")


if __name__ == "__main__":
    main()
