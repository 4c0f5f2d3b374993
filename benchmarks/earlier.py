"""Work for another process, which may import an earlier commit's rdlab in place of this one.

This file is also that process's script, so it imports nothing else of the benchmarks.
"""

from __future__ import annotations

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "a95a144"


class Outcome(NamedTuple):
    seconds: float
    values: np.ndarray  # (species, point), in the last frame


@cache
def _copy_of(commit: str) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def folder_of(commit: str | None) -> str:
    """`commit` is one of this clone, or None for the files as they are."""
    return _copy_of(commit).name if commit else str(ROOT)


class Runner:
    def __init__(self, commit: str | None) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": folder_of(commit)},
        )

    def solve(self, source: str, points: np.ndarray, accuracy: float | None = None) -> Outcome:
        """A preset or a problem file."""
        assert self._process.stdin
        assert self._process.stdout
        pickle.dump((source, points, accuracy), self._process.stdin)
        self._process.stdin.flush()
        return Outcome(*pickle.load(self._process.stdout))


runner = cache(Runner)


def _serve() -> None:
    import rdlab as rd

    rd.Simulation(rd.preset("cyclic")).run(8)  # long enough to load the compiled solver
    while sys.stdin.buffer.peek(1):
        source, points, accuracy = pickle.load(sys.stdin.buffer)
        begun = time.process_time()
        problem: Any = rd.load(source) if source.endswith(".toml") else rd.preset(source)
        result = rd.solve(problem, progress=False, accuracy=accuracy)
        seconds = time.process_time() - begun
        values = np.array([result.sample(name, points) for name in problem.species])
        pickle.dump((seconds, values), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
