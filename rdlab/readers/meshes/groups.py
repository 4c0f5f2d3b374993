"""The named groups of a file become regions and boundaries."""

from __future__ import annotations

from collections import Counter

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import DEFAULT_REGION
from rdlab.readers.meshes.indexing import number_rows, rows_in
from rdlab.readers.meshes.raw import CellBlock


def regions_of(
    cells: list[CellBlock], numbers: np.ndarray
) -> tuple[np.ndarray, dict[str, tuple[str, ...]]]:
    names = list(dict.fromkeys(b.name for b in cells if b.name not in ("", DEFAULT_REGION)))
    if len(names) > 1000:
        raise ProblemError(f"It has {len(names)} regions. Group its cells into 1000 or fewer.")
    member = np.zeros((numbers.max() + 1, len(names) + 1), bool)
    columns = [names.index(b.name) if b.name in names else -1 for b in cells]
    member[numbers, np.repeat(columns, [len(b.nodes) for b in cells])] = True
    member[:, -1] = False
    sizes = member.sum(axis=0)
    regions = number_rows(np.packbits(member, axis=1))
    found = [
        tuple(names[i] for i in sorted(np.flatnonzero(row), key=lambda i: sizes[i]))
        for row in member[np.unique(regions, return_index=True)[1]]
    ]
    smallest = Counter(groups[:1] for groups in found)
    labels = ["+".join(groups[:1] if smallest[groups[:1]] == 1 else groups) for groups in found]
    return regions, {label or DEFAULT_REGION: g for label, g in zip(labels, found, strict=True)}


def boundaries_of(
    facets: list[CellBlock], renumbered: np.ndarray, outside: np.ndarray
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    size = outside.shape[1]
    boundaries, interfaces = {}, []
    for name in dict.fromkeys(block.name for block in facets):
        corners = np.vstack([block.nodes[:, :size] for block in facets if block.name == name])
        found = outside[rows_in(outside, np.sort(renumbered[corners]))]
        if not len(found):
            interfaces.append(name)
        elif name != "all":
            boundaries[name] = found
        elif len(found) < len(outside):  # "all" stays the whole boundary
            boundaries["all_"] = found
    return boundaries, tuple(interfaces)
