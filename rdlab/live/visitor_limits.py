"""What one visitor may ask of a server that a whole class shares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.model import loading
from rdlab.model.checks import expected_dofs
from rdlab.model.problem import Problem
from rdlab.readers.attachments import Source, reading_from


def admit(tabs: int) -> None:
    if tabs > limits.SERVED_TABS.value:
        reason = limits.SERVED_TABS.refusal(tabs, "Try again when another has closed")
        raise ProblemError(f"The server is full. {reason}")


def read(text: bytes, files: Mapping[str, bytes]) -> Problem:
    """A visitor's problem file. Sizes are checked first, as parsing takes time."""
    limits.SERVED_UPLOAD.check(
        (len(text) + sum(map(len, files.values()))) / 1e6, "", "Use smaller files"
    )
    limits.SERVED_TEXT.check(len(text) / 1e3, "", "Shorten it")
    return loading.loads(text, files=files)


def sealed(problem: Problem) -> Problem:
    """An equal problem, no change to which can read a file on this machine."""
    with reading_from(Source(files={})):
        return Problem(**problem.to_dict())


def check(problem: Problem, elements: float | None = None) -> None:
    """Refuse a problem that is too large. Until it is meshed, its elements are estimated."""
    limits.SERVED_SPECIES.check(len(problem.species), "species", "Use fewer")
    texts = dict(_texts(problem.to_dict(), ""))
    limits.SERVED_TEXT.check(sum(map(len, texts.values())) / 1e3, "", "Shorten it")
    for key, text in texts.items():
        if key != "description":
            limits.SERVED_EXPRESSION.check(len(text), key, "Shorten it")
    domain, highest = problem.domain, problem.order_range[1]
    if domain.dimension == 3:
        key = "space.order" if problem.numerics.order_rule == "fixed" else "adapt.max_order"
        limits.SERVED_SOLID_ORDER.check(highest, key, "Use a lower one")
    dofs = expected_dofs(problem, domain.dimension, elements or _expected_elements(problem))
    key = "domain.file" if domain.file else "domain.h"
    limits.SERVED_DOFS.check(dofs, key, "Use a coarser mesh or a lower order")


def _expected_elements(problem: Problem) -> float:
    """With those that the corners of regions and of a polygon force, and grading adds there."""
    domain = problem.domain
    edges: dict[str, set[float]] = {axis: set() for axis in COORDINATES[: domain.space_dimension]}
    for box in chain(*domain.regions.values()):
        for axis, ends in box.ranges().items():
            edges[axis].update(ends)
    corners = math.prod(max(len(ends), 2) for ends in edges.values())
    corners += sum(map(len, (domain.points, *domain.holes)))
    is_chosen = problem.numerics.adapts_mesh and not (domain.h or domain.file)  # and starts coarse
    return (
        max(0 if is_chosen else domain.expected_elements, 4 * corners) + 8 * corners * domain.grade
    )


def _texts(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key[1:], value
    elif isinstance(value, Mapping | list):
        for part, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _texts(entry, f"{key}.{part}")
