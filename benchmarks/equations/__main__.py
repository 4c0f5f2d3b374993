"""Runs each section in a process of its own, on one thread."""

from benchmarks.sections import run_apart

run_apart("equations", ("engines", "nonlinear", "stiff", "spinodal", "race"))
