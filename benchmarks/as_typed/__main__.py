"""Print the figures of docs/accuracy.md for generated problems.

python -m benchmarks.as_typed [--first SEED] [--count N] [SECTION ...]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence

import numpy as np

import rdlab as rd
from benchmarks.as_typed.cases import case
from benchmarks.as_typed.finite_volumes import reference
from benchmarks.as_typed.trials import Trial, coarse_settings, trial, true_error
from rdlab.space.linear.facet_solvers import load_in_advance

_LARGEST_FIXED_DISK = 25  # lengths; a fixed mesh of a larger one is either hopeless or slow
_TIMED_EVERY = 5  # cases, of which one is run again without tracking


def generated(seeds: Sequence[int]) -> None:
    found: dict[str, list[Trial]] = {"no settings": [], "coarse settings": []}
    costs: dict[str, list[float]] = {name: [] for name in found}
    load_in_advance()
    for seed in (0, 25):  # what a process does only once
        rd.solve(case(seed).problem(), progress=False)
    for seed in seeds:
        typed = case(seed)
        truth = reference(typed)
        for name, settings in zip(found, ({}, coarse_settings(typed, seed)), strict=True):
            if settings and typed.radial and typed.size > _LARGEST_FIXED_DISK:
                continue
            found[name].append(outcome := trial(typed, truth, settings))
            cost = ""
            if seed % _TIMED_EVERY == 0 and outcome.steps:
                alone = trial(typed, truth, {**settings, "time.track_error": False})
                costs[name].append(outcome.seconds / alone.seconds)
                cost = f"tracking x{costs[name][-1]:.2f}"
            print(
                seed, typed.family, typed.shape, f"{name}:", _described(outcome), cost, flush=True
            )
    for name, outcomes in found.items():
        _summarise(name, outcomes, costs[name])


def _described(outcome: Trial) -> str:
    return (
        f"error {outcome.error:.1e}, estimate {outcome.estimate:.1e}, doubt {outcome.doubt:.0e}, "
        f"{outcome.seconds:.1f} s{', warned' if outcome.warned else ''}"
    )


def _summarise(name: str, outcomes: list[Trial], costs: list[float]) -> None:
    error, estimate, doubt, warned, seconds, *_ = np.transpose(outcomes)
    good, judged = error <= 0.02, (error >= 1e-5) & (error <= 0.1) & (error > 3 * doubt)
    ratios = estimate[judged] / error[judged]
    print(
        f"\n{name}, {len(outcomes)} cases:\n"
        f"  over 5% off with no warning: {((error > 0.05) & (warned == 0)).sum()}\n"
        f"  within 2%: {good.sum()}, of which {int(warned[good].sum())} warn\n"
        f"  error: median {np.median(error):.1e}, largest {error.max():.1e}\n"
        f"  estimate over error, for {judged.sum()} errors from 1e-5 to 0.1: "
        f"{ratios.min():.2f} to {ratios.max():.2f}, median {np.median(ratios):.2f}; "
        f"beyond a factor 5: {(abs(np.log(ratios)) > np.log(5)).sum()}\n"
        f"  time with tracking over without: median {np.median(costs):.2f}, "
        f"largest {max(costs):.2f}\n"
        f"  CPU seconds: median {np.median(seconds):.1f}, largest {seconds.max():.1f}"
    )


def asked(seeds: Sequence[int]) -> None:
    """The true error of `accuracy=`, as a share of what was asked for."""
    shares: dict[float, list[float]] = {1e-2: [], 1e-3: []}
    for seed in seeds:
        typed = case(seed)
        truth, line = reference(typed), f"{seed} {typed.family} {typed.shape}"
        for accuracy, found in shares.items():
            begun = time.process_time()
            try:
                result = rd.solve(typed.problem(), progress=False, accuracy=accuracy)
            except rd.SolverError as refusal:
                line += f"; REFUSED: {refusal}"
                continue
            seconds = time.process_time() - begun
            found.append(true_error(typed, truth, result) / accuracy)
            line += f"; {found[-1]:.2f} of {accuracy:g} in {seconds:.1f} s"
        print(line, flush=True)
    for accuracy, found in shares.items():
        print(f"{accuracy:g}: median {np.median(found):.2f}, largest {max(found):.2f}")


def ring(seeds: Sequence[int]) -> None:
    """The cost of a thin bistable ring in a square, and in one of 100 times the area."""
    species = {
        "diffusion": 1,
        "reaction": "u*(1 - u)*(u - 0.1)",
        "initial": "1/(1 + exp(hypot(x, y) - 20))",
    }
    seconds: dict[int, list[float]] = {50: [], 500: []}
    for side in [*seconds] * 3:
        domain = {"shape": "rectangle", "x": [-side, side], "y": [-side, side]}
        begun = time.process_time()
        rd.solve(
            rd.Problem(domain=domain, species={"u": species}, time={"end": 40}), progress=False
        )
        seconds[side].append(time.process_time() - begun)
    small, large = (np.median(each) for each in seconds.values())
    print(f"ring: {small:.2f} and {large:.2f} CPU seconds, ratio {large / small:.2f}")


def main() -> None:
    sections = {"generated": generated, "asked": asked, "ring": ring}
    parser = argparse.ArgumentParser("python -m benchmarks.as_typed")
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(sections)}; by default all")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=200)
    options = parser.parse_args()
    for name in options.sections or sections:
        sections[name](range(options.first, options.first + options.count))


if __name__ == "__main__":
    main()
