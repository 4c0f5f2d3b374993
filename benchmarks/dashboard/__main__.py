"""Measures the dashboard in Chromium, against a real server."""

import argparse
from pathlib import Path

from benchmarks.dashboard.bench import running
from benchmarks.dashboard.one_tab import opening, playing, presets, sliders, traffic
from benchmarks.dashboard.room import cores, eight, memory, watchers

USUAL = (opening, playing, traffic, watchers, cores, memory, sliders)
SECTIONS = {section.__name__: section for section in (*USUAL, presets, eight)}

parser = argparse.ArgumentParser("python -m benchmarks.dashboard", description=__doc__)
parser.add_argument(
    "sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all but the last two"
)
parser.add_argument("--seconds", type=float, default=8, help="of each timed stretch")
parser.add_argument("--presets", nargs="+", help="only these")
parser.add_argument("--pictures", type=Path, help="a folder for screenshots of the presets")
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
with running() as bench:
    for section in [SECTIONS[name] for name in options.sections] or USUAL:
        print(f"{section.__name__}:", flush=True)
        section(bench, options)
