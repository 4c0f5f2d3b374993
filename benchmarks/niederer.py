"""The cardiac benchmark of Niederer et al. (Phil. Trans. R. Soc. A 369, 2011).

    python -m benchmarks.niederer ten_tusscher_model_2006_epi.cellml [H,ORDER,STEP ...] [released]
The model file is the one in the CellML repository. The slab is shrunk along its fibres until
diffusion is isotropic, which is the same problem on elements stretched along them. With `released`,
the first release then makes its own finest run.
"""

from __future__ import annotations

import math
import subprocess
import sys
import time
from pathlib import Path

import rdlab as rd
from benchmarks import earlier

ALONG, ACROSS = 0.095298, 0.012576  # mm^2/ms
SHRINK = math.sqrt(ACROSS / ALONG)
FAR_CORNER = [20 * SHRINK, 7, 3]
RUNS = (f"1.1,5,{1 / 13}",)  # a step that divides 2 ms is never cut short
RELEASED_RUN = "0.7,4,0.05"


def slab(model: str, h: float, order: int, step: float) -> rd.Problem:
    sides = {axis: [0, end] for axis, end in zip("xyz", FAR_CORNER, strict=True)}
    cube = f"(x < {1.5 * SHRINK})*(y < 1.5)*(z < 1.5)"
    return rd.Problem(
        domain={"shape": "box", "h": h, **sides},
        cell={"file": model},
        species={"V": {"diffusion": ACROSS, "initial": -85.23}},
        stimulus=[{"species": "V", "amount": f"35.714*{cube}", "duration": 2}],
        time={"end": 100, "step": step, "scheme": "sbdf4", "save_every": 100, "estimate_every": 10},
        space={"order": order},
        activation={"species": "V", "level": 0},
    )


def main(model: str, *runs: str) -> None:
    print("| h | order | step | tetrahedra | dofs of V | all dofs | far corner, ms | CPU s |")
    for run in [run for run in runs if run != "released"] or RUNS:
        h, order, step = map(float, run.split(","))
        start, arrival = time.process_time(), math.nan
        simulation = rd.Simulation(slab(model, h, int(order), step), max_frames=0, warn=False)
        try:
            while math.isnan(arrival) and not simulation.finished:
                result = simulation.run(max(simulation.t + 2, 30))
                arrival = result.activation([FAR_CORNER])[0]
        except rd.SolverError as error:
            print(f"| {h:g} | {order:g} | {step:g} | failed: {error} |", flush=True)
            continue
        own, dofs = result.frame().layout.size, int(result.column("dofs")[-1])
        cells = f"{len(result.mesh):,} | {own:,} | {dofs:,} | {arrival:.1f}"
        print(
            f"| {h:g} | {order:g} | {step:g} | {cells} | {time.process_time() - start:.0f} |",
            flush=True,
        )
    if "released" in runs:
        command = [sys.executable, "-m", "benchmarks.niederer", Path(model).resolve(), RELEASED_RUN]
        subprocess.run(command, cwd=earlier.folder_of(earlier.FIRST_RELEASE), check=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
