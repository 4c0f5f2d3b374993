"""The presets of the first release, run to their ends by that release and by this one."""

from __future__ import annotations

import subprocess
from pathlib import PurePosixPath

import numpy as np

import rdlab as rd
from benchmarks import earlier

_SAME = 1e-6  # two answers this close have the same error


def first_presets() -> list[str]:
    command = ["git", "ls-tree", "-r", "--name-only", earlier.FIRST_RELEASE, "rdlab"]
    files = subprocess.check_output(command, cwd=earlier.ROOT, text=True).split()
    return [path.stem for path in map(PurePosixPath, files) if path.parent.name == "presets"]


def distance(values: np.ndarray, reference: np.ndarray) -> float:
    """Relative, in the worst species, over the points that both have."""
    inside = np.isfinite(values + reference).all(axis=0)
    norms = [np.linalg.norm(each[:, inside], axis=1) for each in (values - reference, reference)]
    return float((norms[0] / norms[1]).max())


def finer(problem: rd.Problem) -> rd.Problem:
    """In 2D and 3D only in time, as both releases have the same mesh and orders."""
    time = problem.time
    changes = {"time.step": time.step / 4} if time.step else {"time.tolerance": time.tolerance / 30}
    if problem.adapt and problem.adapt.tolerance:
        changes["adapt.tolerance"] = problem.adapt.tolerance / 30
    elif problem.domain.dimension == 1:
        changes["space.order"] = problem.space.order + 2
    return problem.replace(changes)


def main() -> None:
    gains: dict[str, list[float]] = {"all": [], "1D": []}
    for name in first_presets():
        problem = rd.preset(name)
        low, high = np.transpose(problem.domain.bounds)
        points = np.random.default_rng(0).uniform(low, high, (4000, len(low)))
        old, new = (earlier.runner(c).solve(name, points) for c in (earlier.FIRST_RELEASE, None))
        apart, errors = distance(new.values, old.values), ""
        if apart > _SAME:
            result = rd.Simulation(finer(problem), warn=False).run()
            reference = np.array([result.sample(species, points) for species in problem.species])
            errors = ", errors {:.1e} and {:.1e}".format(
                *(distance(outcome.values, reference) for outcome in (old, new))
            )
        for kind in ("all", "1D") if problem.domain.dimension == 1 else ("all",):
            gains[kind].append(old.seconds / new.seconds)
        times = f"{old.seconds:.2f} s then, {new.seconds:.2f} s now"
        print(f"  {name}: {times}, {apart:.0e} apart{errors}", flush=True)
    for kind, each in gains.items():
        print(f"  {kind}: {np.exp(np.log(each).mean()):.2f} times as fast, in the geometric mean")
