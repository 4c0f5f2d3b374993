"""The command line that the benchmarks share."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from collections.abc import Collection

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "RDLAB_THREADS")


def chosen_sections(package: str, known: Collection[str]) -> list[str]:
    parser = argparse.ArgumentParser(f"python -m benchmarks.{package}")
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(known)}; by default all")
    names = parser.parse_args().sections or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    return names


def run_apart(package: str, known: Collection[str]) -> None:
    """Each chosen section in a process of its own, on one thread."""
    failed = []
    for section in chosen_sections(package, known):
        print(section, flush=True)
        command = [sys.executable, "-c", f"from benchmarks.{package}.{section} import main; main()"]
        if subprocess.run(command, env=os.environ | dict.fromkeys(THREADS, "1")).returncode:
            failed.append(section)
    if failed:
        sys.exit(f'Failed: {", ".join(failed)}. The peers come with: pip install ".[peers]"')
