"""Which keys each shape takes, and the checks of a [domain] table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError, suggest
from rdlab.formulas.tree import COORDINATES, DEFAULT_REGION
from rdlab.model import polygons, symmetry

if TYPE_CHECKING:
    from rdlab.model.domain import Domain, Region


class _Shape(NamedTuple):
    dimension: int
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    is_surface: bool = False


SHAPES = {
    "interval": _Shape(1, ("x",), ("periodic", "structured")),
    "rectangle": _Shape(2, ("x", "y"), ("periodic", "structured")),
    "box": _Shape(3, ("x", "y", "z"), ("periodic", "structured")),
    "disk": _Shape(2, ("radius",)),
    "annulus": _Shape(2, ("radius", "inner_radius")),
    "polygon": _Shape(2, ("points",), ("holes",)),
    "image": _Shape(2, ("image",), ("x", "y", "threshold", "invert")),
    "inequality": _Shape(2, ("inside", "x", "y")),
    "ball": _Shape(3, ("radius",), ("inner_radius",)),
    "cylinder": _Shape(3, ("radius", "z"), ("inner_radius",)),
    "sphere": _Shape(2, ("radius",), ("z",), is_surface=True),
    "torus": _Shape(2, ("radius", "tube_radius"), is_surface=True),
}
SHAPE_KEYS = (
    "shape",
    "x",
    "y",
    "z",
    "radius",
    "inner_radius",
    "tube_radius",
    "points",
    "holes",
    "image",
    "threshold",
    "invert",
    "inside",
    "regions",
    "structured",
)


def check(domain: Domain) -> None:
    if domain.file or domain.geometry:
        _check_mesh(domain)
        return
    if domain.shape not in SHAPES:
        fault = f"Unknown shape {domain.shape!r}." if domain.shape else "Give a shape, or a file."
        raise ProblemError(f"{fault} {suggest(domain.shape, SHAPES)}", "shape")
    shape = SHAPES[domain.shape]
    takes = f"The shape '{domain.shape}' takes {', '.join(shape.required + shape.optional)}."
    for key in sorted({key for s in SHAPES.values() for key in s.required + s.optional}):
        if key in shape.required and not getattr(domain, key):
            raise ProblemError(f"This is required. {takes}", key)
        if key not in shape.required + shape.optional and getattr(domain, key):
            raise ProblemError(f"This does not belong here. {takes}", key)
    if domain.round_shape:
        domain.round_shape.check()
    if domain.points:
        polygons.check(domain.points, domain.holes)
    _check_axes(domain, domain.periodic, "periodic")
    _check_size(domain)
    _check_symmetry(domain)
    check_outline(domain)
    for name, boxes in domain.regions.items():
        _check_region(domain, name, boxes)


def check_outline(domain: Domain) -> None:
    try:
        if domain.tracing and domain.tracing.area <= 0:
            raise ProblemError("Its outline encloses nothing. Make the domain wider.")
    except ProblemError as error:
        raise ProblemError(error.reason, "image" if domain.image else "inside") from None


def _check_mesh(domain: Domain) -> None:
    kind = "A mesh" if domain.file else "A geometry"
    for key in (*SHAPE_KEYS, *(("geometry", "h") if domain.file else ())):
        if getattr(domain, key):
            message = f"{kind} has its own shape, size and regions. Remove this."
            raise ProblemError(message, key)
    _check_axes(domain, domain.periodic, "periodic")
    if domain.geometry:  # no element has fewer unknowns than this
        limits.DOFS.check(domain.expected_elements * (domain.dimension + 1), "h", "Use a larger h")
    _check_size(domain)
    _check_symmetry(domain)


def _check_symmetry(domain: Domain) -> None:
    if domain.symmetry:
        symmetry.check(domain.symmetry, domain.bounds, domain.periodic)


def _check_size(domain: Domain) -> None:
    sides = np.sort(np.diff(domain.bounds)[:, 0])[-domain.dimension :]
    if not 1e-50 < sides.min() <= sides.max() < 1e50:
        raise ProblemError("Its sides must lie between 1e-50 and 1e50. Use other units.")
    if sides.min() < 1e-5 * sides.max():
        raise ProblemError("It is over 100,000 times as long as wide. Drop a dimension.")


def _check_axes(domain: Domain, axes: Any, key: str) -> None:
    for axis in axes:
        if axis not in COORDINATES[: domain.space_dimension]:
            raise ProblemError(f"The domain has no {axis} axis. Remove it.", key)


def _check_region(domain: Domain, name: str, boxes: tuple[Region, ...]) -> None:
    key = f"regions.{name}"
    if name == DEFAULT_REGION:
        raise ProblemError("'default' names what the regions leave over. Rename it.", key)
    if not boxes or not all(box.ranges() for box in boxes):
        raise ProblemError("Give a range on at least one axis, as in { x = [0, 1] }.", key)
    for box in boxes:
        _check_axes(domain, box.ranges(), key)
        for axis, (low, high) in box.ranges().items():
            start, end = domain.bounds[COORDINATES.index(axis)]
            if low >= end or high <= start:
                raise ProblemError(
                    f"{axis} = [{low:g}, {high:g}] lies outside the domain, "
                    f"which spans [{start:g}, {end:g}]. Move it inside.",
                    key,
                )
