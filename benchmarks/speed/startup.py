"""From `import rdlab` to the first step of a preset, in this release and in the first."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks import earlier
from benchmarks.speed.presets import first_presets

_CODE = """
import sys, time
begun = time.process_time()
import rdlab as rd
rd.Simulation(rd.preset(sys.argv[1]), warn=False).step()
print(time.process_time() - begun)
"""


def seconds(name: str, commit: str | None, bytecode: str) -> float:
    """With the bytecode kept, as it is in an installation."""
    kept = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", _CODE, name]
    return float(subprocess.check_output(command, cwd=earlier.folder_of(commit), env=kept))


def main() -> None:
    times, commits = [], (earlier.FIRST_RELEASE, None)
    with tempfile.TemporaryDirectory() as bytecode:
        for name in first_presets():
            turns = [[seconds(name, commit, bytecode) for commit in commits] for _ in range(3)]
            times.append(np.min(turns, axis=0))
            print("  {}: {:.2f} s then, {:.2f} s now".format(name, *times[-1]), flush=True)
    print("  geometric mean: {:.2f} s then, {:.2f} s now".format(*np.exp(np.log(times).mean(0))))
