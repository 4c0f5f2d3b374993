"""python -m benchmarks.questions [growth] [bratu] [intervals] [discovery]"""

from __future__ import annotations

import sys
import time

import numpy as np

import rdlab as rd
from benchmarks.questions import references

LINE = {"shape": "interval", "x": [0, 1]}


def growth() -> None:
    """Of a faint wave in a run, beside the dispersion relation."""
    for name in ("schnakenberg", "keller_segel", "cahn_hilliard", "swift_hohenberg", "klausmeier"):
        problem = rd.preset(name)
        began = time.process_time()
        state = rd.stability(problem)[0]
        length, rate = state.wavelength, state.growth_rate
        seconds, first = time.process_time() - began, next(iter(problem.species))
        changes = {f"species.{n}.initial": value for n, value in state.values.items()}
        changes[f"species.{first}.initial"] = f"{state.values[first]} + 1e-6*cos(2*pi*x/{length})"
        changes["domain"] = {**LINE, "x": [0, length], "periodic": ["x"], "h": length / 8}
        changes["time"] = {"end": 6 / rate, "step": 0.01 / rate, "save_every": 3 / rate}
        result = rd.solve(problem.replace(changes), progress=False)
        points = np.linspace(0, length, 32, endpoint=False)
        sizes = [result.sample(first, points, t).std() for t in result.times[1:]]
        measured = np.log(sizes[1] / sizes[0]) * rate / 3
        print(f"{name}: {rate:.6f} in {1e3 * seconds:.0f} ms, and {measured:.6f} in a run")


def bratu() -> None:
    square = {"shape": "rectangle", "x": [0, 1], "y": [0, 1]}
    for domain, known in ((LINE, 3.513830719), (square, 6.808124423)):
        problem = rd.Problem(
            domain=domain,
            parameters={"q": 1},
            species={
                "u": {"equation": "laplacian(u) + q*exp(u)", "boundary": {"all": {"value": 0}}}
            },
            time={"end": 1},
        )
        table = rd.branch(problem, "parameters.q", (1, 8), progress=False)
        [fold] = table["parameters.q"][table["kind"] == "fold"]
        print(f"{domain['shape']}: {fold:.7f}, off by {fold - known:.1e}; {len(table)} rows")


def intervals(trials: int = 100) -> None:
    """How often the 95% intervals hold the truth."""
    problem = rd.Problem(
        domain={**LINE, "h": 0.5},
        parameters={"D": 0.25, "k": 0.6},
        species={"u": {"diffusion": "D", "reaction": "-k*u", "initial": "1 + cos(pi*x)"}},
        time={"end": 1, "step": 0.05, "scheme": "ark4"},
        space={"order": 5},
    )
    exact, truth = references.decaying_cosine(), {"D": 0.2, "k": 0.7}
    fits = [
        rd.fit(problem, references.noisy(exact, 0.03, seed), list(truth), progress=False)
        for seed in range(trials)
    ]
    for name, value in truth.items():
        held = sum(fit.intervals[name][0] <= value <= fit.intervals[name][1] for fit in fits)
        print(f"{name}: {held} of {trials}")


def discovery() -> None:
    """From data with 2% noise."""
    square = {"shape": "rectangle", "x": [-6, 6], "y": [-6, 6]}
    fisher = {"u": references.FISHER}, references.fisher(), references.FISHER_TERMS
    spiral = references.SPIRAL, references.spiral(), references.SPIRAL_TERMS
    for domain, seeds, (truth, data, terms) in (
        ({**LINE, "x": [0, 30]}, 10, fisher),
        (square, 1, spiral),
    ):
        problem = rd.Problem(domain=domain, species={name: {} for name in truth}, time={"end": 1})
        exact, worst = 0, 0.0
        for seed in range(seeds):
            found = rd.discover(problem, references.noisy(data, 0.02, seed), terms, progress=False)
            exact += all(found.terms[name].keys() == own.keys() for name, own in truth.items())
            ratios = [found.terms[n].get(t, 0) / c for n in truth for t, c in truth[n].items()]
            worst = max(worst, abs(np.subtract(ratios, 1)).max())
        print(f"{found}\nExactly the terms in {exact} of {seeds}; off by at most {worst:.1%}")


if __name__ == "__main__":
    for study in (growth, bratu, intervals, discovery):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            began = time.process_time()
            study()
            print(f"{study.__name__}: {time.process_time() - began:.0f} s of processor time\n")
