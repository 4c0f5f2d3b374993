"""Print the measurements behind docs/accuracy.md.

python -m benchmarks.accuracy [SECTION ...]
"""

from __future__ import annotations

import time

from benchmarks.accuracy import doubts, estimators, finals, units
from benchmarks.sections import chosen_sections

SECTIONS = {
    "sharp": estimators.sharp,
    "verify": finals.verified,
    "accuracy": finals.requested,
    "checkerboard": doubts.checkerboard,
    "chaos": doubts.chaos,
    "units": units.units,
}


def main() -> None:
    for name in chosen_sections("accuracy", SECTIONS):
        start = time.process_time()
        for number, row in enumerate(SECTIONS[name]()):
            heading = [] if number else [row.keys(), ["---"] * len(row)]
            for cells in [*heading, row.values()]:
                print(f"| {' | '.join(map(str, cells))} |", flush=True)
        print(f"\n{name}: {time.process_time() - start:.0f} CPU seconds\n", flush=True)


if __name__ == "__main__":
    main()
