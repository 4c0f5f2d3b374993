"""The figures of docs/shapes.md, against exact solutions.

python -m benchmarks.shapes [SECTION ...]
"""

from __future__ import annotations

import time
import warnings

import numpy as np

import rdlab as rd
from benchmarks.sections import chosen_sections

SPHERE = {"shape": "sphere", "radius": 1}
HARMONICS = {1: "z", 2: "x*z", 3: "x*y*z", 4: "x*y*(7*z^2 - 1)", 6: "x*y*(33*z^4 - 18*z^2 + 1)"}


def harmonic(degree: int, **tables: object) -> rd.Result:
    exact = f"{HARMONICS[degree]}*exp(-{degree * (degree + 1)}*t)"
    species = {"u": {"diffusion": 1, "initial": exact, "exact": exact}}
    tables = {"domain": SPHERE, "time": {"end": 1 / (degree * (degree + 1))}, **tables}
    return rd.solve(rd.Problem(species=species, **tables), progress=False)


def decay() -> None:
    """With no numerical setting, until each harmonic has fallen by a factor e."""
    for degree in HARMONICS:
        result = harmonic(degree)
        miss = np.log(result.norm("u", 0) / result.norm("u")) - 1
        error, estimate = result.error("u") / result.norm("u"), result.column("total_estimate")[-1]
        print(
            f"degree {degree}: rate off by {miss:.1e}, error {error:.1e}, estimate {estimate:.1e}"
        )


def orders() -> None:
    steps = {"end": 0.02, "step": 0.001, "scheme": "ark4"}
    for order in range(6):
        coarse, fine = (
            harmonic(3, domain={**SPHERE, "h": h}, time=steps, space={"order": order})
            for h in (0.4, 0.2)
        )
        rates = [
            np.log2(coarse.error("u", norm=n) / fine.error("u", norm=n)) for n in ("l2", "flux")
        ]
        print(
            f"order {order}, {len(coarse.mesh)} to {len(fine.mesh)} triangles: {np.round(rates, 2)}"
        )


def crank() -> None:
    """An empty unit ball whose surface is held at 1, with no numerical setting."""
    end, n = 0.1, np.arange(1, 200)[:, None]
    points = np.random.default_rng(0).uniform(-1, 1, (4000, 3))
    points = points[np.linalg.norm(points, axis=1) < 1]
    radii, fading = np.linalg.norm(points, axis=1), np.exp(-((n * np.pi) ** 2) * end)
    exact = 1 + 2 * np.sum((-1) ** n * np.sinc(n * radii) * fading, axis=0)
    taken_up = 4 / 3 * np.pi * (1 - 6 / np.pi**2 * np.sum(fading / n**2))
    domains = {
        "radial": ({"shape": "interval", "x": [0, 1], "symmetry": "spherical"}, radii),
        "ball": ({"shape": "ball", "radius": 1}, points),
    }
    for name, (domain, places) in domains.items():
        species, start = (
            {"u": {"diffusion": 1, "boundary": {"all": {"value": 1}}}},
            time.process_time(),
        )
        problem = rd.Problem(domain=domain, species=species, time={"end": end})
        result = rd.solve(problem, progress=False)
        print(
            f"{name}: largest error {abs(result.sample('u', places) - exact).max():.1e}, "
            f"uptake off by {result.integral('u') / taken_up - 1:.1e}, "
            f"{time.process_time() - start:.1f} CPU seconds",
            *result.warnings,
        )


SECTIONS = {"decay": decay, "orders": orders, "crank": crank}

if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.AccuracyWarning)  # low orders are coarse on purpose
    for section in chosen_sections("shapes", SECTIONS):
        SECTIONS[section]()
