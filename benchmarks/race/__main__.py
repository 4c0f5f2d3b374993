"""Print the race of docs/performance.md, in CPU seconds on one thread.

python -m benchmarks.race [PROBLEM ...] [released]

With `released`, the first release runs too, which takes some ten minutes more.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import earlier
from benchmarks.race import by_hand, judging, loop, peer, spectral
from benchmarks.race.models import MODELS, Model, cell_centres
from benchmarks.sections import THREADS, chosen_sections
from benchmarks.speed.timing import Point, at_error, timed

ACCURACIES = (1e-2, 1e-3)
_LOOP_CELLS = 192  # from there its cost grows as 1/error^2
_REPEATED_BELOW = 2.0  # seconds


def as_typed(model: Model, accuracy: float | None, commit: str | None = None) -> Point:
    """With everything counted but what a process loads once. Short runs take the best of two."""
    solve = partial(earlier.runner(commit).solve, str(model.path), judging.POINTS, accuracy)
    seconds, values = solve()
    if seconds < _REPEATED_BELOW:
        seconds = min(seconds, solve().seconds)
    return Point(judging.error_at_points(model.name, values), seconds, "")


def stencil_seconds(model: Model) -> tuple[float, float]:
    """Of the loop and of py-pde, times the error squared: from the best of a few steps."""
    solve, costs = loop.compiled(model), []
    for factor in (1, 2, 4, 8):
        steps = factor * loop.fewest_steps(model, _LOOP_CELLS)
        seconds, values = timed(partial(solve, _LOOP_CELLS, steps))
        error = judging.error_on_grid(model.name, values, cell_centres(_LOOP_CELLS))
        costs.append((seconds * error**2 if error < 1 else np.inf, steps, error))
    cost, steps, error = min(costs)
    return cost, steps * error**2 * peer.seconds_a_step(model, _LOOP_CELLS, model.end / steps)


def spectral_seconds(model: Model) -> list[float]:
    """At each accuracy, the fastest that reaches it among some coarser than the reference."""
    runs = []
    for modes, steps in np.outer([0.25, 0.33, 0.45, 0.6], model.reference).astype(int).tolist():
        for fewer in (2, 1):
            with np.errstate(all="ignore"):
                seconds, series = timed(partial(spectral.solve, model, modes, steps // fewer))
            values = spectral.sampled(series, judging.AXIS)
            runs.append((seconds, judging.error_on_grid(model.name, values, judging.AXIS)))
    return [min((s for s, error in runs if error <= a), default=np.nan) for a in ACCURACIES]


def rows(model: Model, with_released: bool) -> Iterator[tuple[float | None, Point, list[float]]]:
    """What is asked, rdlab's run, and the others' seconds. With no settings, at rdlab's error."""
    plain = as_typed(model, None)
    tuned, stencils = by_hand.frontier(model, min(plain.error, *ACCURACIES)), stencil_seconds(model)
    for accuracy, by_series in zip(
        (*ACCURACIES, None), (*spectral_seconds(model), np.nan), strict=True
    ):
        ours = as_typed(model, accuracy) if accuracy else plain
        error, released = accuracy or plain.error, np.nan
        if with_released and accuracy:
            released = as_typed(model, accuracy, earlier.FIRST_RELEASE).seconds
        others = [at_error(tuned, error).seconds, *np.divide(stencils, error**2), by_series]
        yield accuracy, ours, [*others, released]


def main() -> None:
    os.environ.update(dict.fromkeys(THREADS, "1"))
    names = chosen_sections("race", [*MODELS, "released"])
    with_released = "released" in sys.argv
    columns = ("by hand", "loop", "py-pde", "cosine series", earlier.FIRST_RELEASE)
    print(f"| problem | asked | rdlab | its error | {' | '.join(columns)} |\n{'| --- ' * 9}|")
    ratios: dict[float | None, list[np.ndarray]] = {}
    for name in [name for name in names if name in MODELS] or MODELS:
        for accuracy, ours, others in rows(MODELS[name], with_released):
            ratios.setdefault(accuracy, []).append(np.divide(others, ours.seconds))
            cells = [name, f"{accuracy:.0e}" if accuracy else "nothing", f"{ours.seconds:.2g}"]
            cells += [f"{ours.error:.0e}", *(f"{seconds:.3g}" for seconds in others)]
            print(f"| {' | '.join(cells)} |".replace("nan", ""), flush=True)
    for accuracy, each in ratios.items():
        means = zip(columns, np.exp(np.log(each).mean(axis=0)), strict=True)
        listed = ", ".join(f"{name} {mean:.3g}" for name, mean in means if np.isfinite(mean))
        print(
            f"Asked for {accuracy or 'nothing'}, times over rdlab's in the geometric mean: {listed}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
