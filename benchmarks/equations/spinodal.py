"""NIST's PFHub benchmark 1b with no numerical settings, against energies from a cosine series."""

from __future__ import annotations

import rdlab as rd
from benchmarks.speed.timing import timed
from rdlab.model.loading import loads
from tests.typed_problems import COUPLED

ENERGIES = {0: 319.04, 20: 209.4, 100: 129.9}


def main() -> None:
    seconds, result = timed(lambda: rd.solve(loads(COUPLED["spinodal"]), progress=False))
    for t, known in ENERGIES.items():
        print(f"  energy at t = {t}: {result.integral('energy', t):.2f}, against {known}")
    steps, elements = len(result.column("t")) - 1, result.column("elements").max()
    gathered = result.column("total_estimate")[-1]
    print(
        f"  {seconds:.0f} s, {steps} steps, {elements:.0f} elements, gathered error {gathered:.1e}"
    )
