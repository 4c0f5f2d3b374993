"""Runs each section in a process of its own, on one thread."""

import os
import subprocess
import sys

from benchmarks.sections import chosen_sections

SECTIONS = (
    "textbook",
    "overhead",
    "peers",
    "thin_front",
    "cardiac",
    "scaling",
    "startup",
    "dense_kernel",
)
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "RDLAB_THREADS")

failed = []
for section in chosen_sections("speed", SECTIONS):
    print(section, flush=True)
    command = [sys.executable, "-c", f"from benchmarks.speed.{section} import main; main()"]
    if subprocess.run(command, env=os.environ | dict.fromkeys(THREADS, "1")).returncode:
        failed.append(section)
if failed:
    sys.exit(f'Failed: {", ".join(failed)}. The peers come with: pip install ".[peers]"')
