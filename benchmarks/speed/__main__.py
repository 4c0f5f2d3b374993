"""Runs each section in a process of its own, on one thread."""

from benchmarks.sections import run_apart

SECTIONS = (
    "textbook",
    "overhead",
    "peers",
    "thin_front",
    "cardiac",
    "presets",
    "scaling",
    "growth",
    "startup",
    "dense_kernel",
)

run_apart("speed", SECTIONS)
