"""Meshes of the built-in shapes.

A shape is meshed at unit size and then scaled, so that its mesh does not depend on the units.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import ngsolve
import numpy as np
from netgen import occ

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry import surfaces, traced
from rdlab.geometry.mesh import Mesh, assemble
from rdlab.geometry.native import from_ngsolve
from rdlab.geometry.structured import structured_mesh, ticks
from rdlab.model import polygons
from rdlab.model.domain import DEFAULT_REGION, SIDES, Domain, Region
from rdlab.readers.meshes.objects import NETGEN, SERIAL

_CLOSE = 1e-7
_ATTEMPTS = 20


class _UnitDomain:
    """A domain moved and scaled so that its longest side is 1."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.scale = float(np.diff(domain.bounds).max())
        self.origin = domain.bounds[:, 0] * (domain.radius is None)
        self.low, self.high = self.place(domain.bounds.T)
        self.h = min(float(f"{domain.mesh_size / self.scale:.10g}"), 1.0)
        self.local_sizes = (
            traced.sizes_at_bends(domain.tracing, self.place) if domain.tracing else []
        )
        self.in_short_edges = False
        self.radius, self.inner_radius, self.tube_radius = (
            round((length or 0) / self.scale, 12)
            for length in (domain.radius, domain.inner_radius, domain.tube_radius)
        )

    def place(self, points: Any) -> np.ndarray:
        return np.round((np.asarray(points) - self.origin) / self.scale, 12)

    def box(self, region: Region) -> np.ndarray:
        """The region's lowest and highest corner, cut off just outside the domain."""
        ranges = region.ranges()
        axes = COORDINATES[: self.domain.space_dimension]
        corners = np.array([ranges.get(axis, (-np.inf, np.inf)) for axis in axes]).T
        return np.clip(self.place(corners), self.low - 0.1, self.high + 0.1)

    def boxes(self) -> list[tuple[str, np.ndarray]]:
        regions = self.domain.regions.items()
        return [(name, self.box(box)) for name, region in regions for box in region]


def mesh_shape(domain: Domain, curve_order: int) -> Mesh:
    unit = _UnitDomain(domain)
    if domain.dimension == 1:
        mesh = _mesh_interval(unit)
    elif domain.is_surface and not (domain.regions or domain.z):
        mesh = _whole_surface(unit, curve_order)
    elif domain.structured:
        mesh = structured_mesh(domain, np.array([unit.low, unit.high]), unit.h, unit.boxes())
    else:
        with NETGEN:
            mesh = _sound_mesh(unit, curve_order)
    check_regions(domain, mesh)
    boundaries = {n: mesh.boundaries[n] for n in domain.boundary_names}
    curving = mesh.curving and replace(
        mesh.curving, displacement=mesh.curving.displacement * unit.scale
    )
    points = unit.origin + unit.scale * mesh.points
    return replace(mesh, points=points, boundaries=boundaries, curving=curving)


def check_regions(domain: Domain, mesh: Mesh) -> None:
    for name in domain.regions:
        if name not in mesh.region_names:
            message = "It lies outside the domain, or later regions cover it. Move or remove it."
            raise ProblemError(message, f"domain.regions.{name}")


def _whole_surface(unit: _UnitDomain, curve_order: int) -> Mesh:
    if unit.tube_radius:
        return surfaces.torus(unit.radius, unit.tube_radius, unit.h, curve_order)
    return surfaces.sphere(unit.radius, unit.h, curve_order)


def _sound_mesh(unit: _UnitDomain, curve_order: int) -> Mesh:
    """Netgen takes h only as a guide, and returns what it has even when it fails."""
    fault = "its elements fold over or leave gaps"
    for attempt in range(_ATTEMPTS):
        try:
            mesh = _mesh_with_netgen(unit, curve_order)
        except Exception as error:
            fault = str(error)
            if unit.in_short_edges or not unit.domain.tracing:
                break
            unit.in_short_edges = True
            continue
        if unit.domain.tracing and attempt >= traced.ATTEMPTS:
            mesh = traced.straightened(mesh)
        if not (len(mesh.folded()) or _has_half_period_edge(unit, mesh) or _has_gaps(unit, mesh)):
            return mesh
        if unit.domain.tracing and not unit.in_short_edges and _has_gaps(unit, mesh):
            unit.in_short_edges = True
        elif len(folded := mesh.folded()) and unit.domain.tracing:
            unit.local_sizes += traced.sizes_at_folds(mesh, folded, 0.5 * 0.8**attempt)
        else:
            unit.h *= 0.85
        if len(mesh) > 100_000:
            break
    message = f"Netgen could not mesh it ({fault}). Try a smaller h, or widen its thinnest part."
    raise ProblemError(message, "domain")


def _has_gaps(unit: _UnitDomain, mesh: Mesh) -> bool:
    """Whether the outside of the elements is anything but the shape's own boundary."""
    names, sides = unit.domain.boundary_names, mesh.boundary_sides
    meant = sum(len(mesh.boundaries.get(name, ())) for name in names)
    found = [len(sides.get(name, ())) for name in names]
    return not all(found) or not meant == sum(found) == len(sides["all"])


def _has_half_period_edge(unit: _UnitDomain, mesh: Mesh) -> bool:
    """Two such edges could join the same pair of vertices, and would be taken for one."""
    spans = np.ptp(mesh.points[mesh.elements], axis=1).max(axis=0) / (unit.high - unit.low)
    return any(spans[COORDINATES.index(axis)] > 0.499 for axis in unit.domain.periodic)


def _mesh_interval(unit: _UnitDomain) -> Mesh:
    domain = unit.domain
    boxes = [(name, corners[:, 0]) for name, corners in unit.boxes()]
    stops = np.unique(np.clip([0, 1, *(end for _, ends in boxes for end in ends)], 0, 1))
    x = ticks(stops, unit.h)
    last = len(x) - 1
    regions = np.zeros(last, int)
    for name, (low, high) in boxes:
        regions[(x[:-1] >= low) & (x[1:] <= high)] = domain.region_names.index(name)
    elements = np.column_stack([np.arange(last), np.arange(1, last + 1)])
    ends = {"left": np.array([[0]]), "right": np.array([[last]])}
    twins = np.arange(last + 1) % last if domain.periodic else None
    return assemble(x[:, None], elements, regions, domain.region_names, ends, twins)


def _mesh_with_netgen(unit: _UnitDomain, curve_order: int) -> Mesh:
    domain = unit.domain
    shape = _with_regions(unit, _outline(unit))
    sides = list(shape.edges if domain.dimension == 2 else shape.faces)
    for side in sides:
        side.name = _side_name(unit, side)
    for axis in dict.fromkeys(domain.periodic):
        _join(unit, sides, axis)
    geometry = occ.OCCGeometry(shape, dim=domain.space_dimension)
    options = traced.mesher_options(unit.local_sizes) if domain.tracing else {}
    generated = geometry.GenerateMesh(maxh=unit.h, **SERIAL, **options)
    if not len(generated.Elements2D() if domain.dimension == 2 else generated.Elements3D()):
        raise RuntimeError("it made no elements")
    native = ngsolve.Mesh(generated)
    if domain.tracing:
        return traced.along_outline(from_ngsolve(native), domain.tracing, unit.place, curve_order)
    if not domain.radius:
        return from_ngsolve(native)
    native.Curve(curve_order)
    mesh = from_ngsolve(native)
    if domain.space_dimension == 3:
        return replace(mesh, native=None)
    # The same mesh at its true size, for `Result.gridfunction`.
    generated.Scale(unit.scale)
    generated.SetGeometry(occ.OCCGeometry(shape.Scale((0, 0, 0), unit.scale), dim=2))
    native = ngsolve.Mesh(generated)
    native.Curve(curve_order)
    return replace(mesh, native=native)


def _outline(unit: _UnitDomain) -> Any:
    domain = unit.domain
    if domain.tracing:
        return traced.traced_shape(domain.tracing, unit.place, unit.in_short_edges)
    if domain.radius:
        whole = _round_shape(unit, unit.radius)
        return whole - _round_shape(unit, unit.inner_radius) if unit.inner_radius else whole
    if domain.points:
        face = _polygon(unit.place(domain.points))
        for hole in domain.holes:
            face -= _polygon(unit.place(hole))
        return face
    return _box(unit.low, unit.high)


def _round_shape(unit: _UnitDomain, radius: float) -> Any:
    centre, low, high = (0, 0, 0), unit.low[-1], unit.high[-1]
    match unit.domain.shape:
        case "ball":
            return occ.Sphere(centre, radius)
        case "cylinder":
            return occ.Cylinder((0, 0, low), occ.Z, radius, high - low)
        case "sphere":
            slab = _box(np.array([-2 * radius] * 2 + [low]), np.array([2 * radius] * 2 + [high]))
            whole = occ.Sphere(centre, radius).faces[0]
            return whole * slab if unit.domain.z else whole
        case "torus":
            plane = occ.WorkPlane(occ.Axes((radius, 0, 0), n=occ.Y, h=occ.X))
            section = plane.Circle(unit.tube_radius).Face()
            return section.Revolve(occ.Axis(centre, occ.Z), 360).faces[0]
    return occ.Circle((0, 0), radius).Face()


def _polygon(outline: Any) -> Any:
    first, *rest = polygons.corners(outline)[:: 1 if polygons.area(outline) > 0 else -1].tolist()
    pen = occ.WorkPlane().MoveTo(*first)
    for corner in rest:
        pen.LineTo(*corner)
    return pen.Close().Face()


def _box(low: np.ndarray, high: np.ndarray) -> Any:
    if len(low) == 3:
        return occ.Box(tuple(low), tuple(high))
    return _polygon(np.array([low, [high[0], low[1]], high, [low[0], high[1]]]))


def _with_regions(unit: _UnitDomain, shape: Any) -> Any:
    """Cut the shape along every region's sides, then name each piece by the last box it is in."""
    domain = unit.domain

    def parts(piece: Any) -> list[Any]:
        return list(piece.faces if domain.dimension == 2 else piece.solids)

    pieces = [(DEFAULT_REGION, part) for part in parts(shape)]
    for name, corners in _cutting_boxes(unit):
        knife = _box(*corners)
        pieces = [
            (label, part)
            for old, piece in pieces
            for label, cut in ((name or old, piece * knife), (old, piece - knife))
            for part in parts(cut)
        ]
    for name, piece in pieces:
        piece.name = name
    return occ.Glue([piece for _, piece in pieces]) if len(pieces) > 1 else pieces[0][1]


def _cutting_boxes(unit: _UnitDomain) -> list[tuple[str, np.ndarray]]:
    """The regions' boxes, and nameless ones that make opposite periodic sides match."""
    domain = unit.domain
    boxes = unit.boxes()
    for axis in map(COORDINATES.index, domain.periodic):
        for _, corners in list(boxes):
            at_low = corners[0, axis] <= unit.low[axis] + _CLOSE
            at_high = corners[1, axis] >= unit.high[axis] - _CLOSE
            if at_low or at_high:
                through = corners.copy()
                through[:, axis] = unit.low[axis] - 0.1, unit.high[axis] + 0.1
                boxes.append(("", through))
    return boxes


def _centre(side: Any, dimension: int) -> np.ndarray:
    return np.array([side.center[axis] for axis in range(dimension)])


def _side_name(unit: _UnitDomain, side: Any) -> str:
    domain = unit.domain
    if domain.tracing:
        return side.name or "interface"
    if domain.is_box:
        centre = _centre(side, domain.dimension)
        for axis in range(domain.dimension):
            for name, level in zip(SIDES[COORDINATES[axis]], (unit.low, unit.high), strict=True):
                if abs(centre[axis] - level[axis]) < _CLOSE:
                    return name
        return "interface"
    if domain.space_dimension == 3:
        return _round_side_name(unit, side)
    start, end = side.parameter_interval
    point = side.Value(start + 0.4142 * (end - start))  # off-centre, where a cut may be tangent
    on_side = (point.x, point.y)
    if domain.radius:
        radii = {"outer": 0.5, "inner": (domain.inner_radius or np.inf) / unit.scale}
        gaps = [(name, abs(math.hypot(*on_side) - radius)) for name, radius in radii.items()]
    else:
        outlines = [("outer", domain.points), *(("inner", hole) for hole in domain.holes)]
        gaps = [(n, polygons.distance(unit.place(o).tolist(), on_side)) for n, o in outlines]
    return next((name for name, gap in gaps if gap < _CLOSE), "interface")


def _round_side_name(unit: _UnitDomain, side: Any) -> str:
    """Of a face of a ball or cylinder, or an edge on a sphere or torus."""
    if unit.domain.is_surface:
        if side.mass < _CLOSE:  # a pole
            return "interface"
        start, end = side.parameter_interval
        points = [side.Value(along) for along in np.linspace(start, end, 5)]
    else:
        points = [side.surf.Value(u, v) for u in (0.1, 0.7) for v in (0.2, 0.5)]
    places = np.array([(point.x, point.y, point.z) for point in points])
    radii = np.linalg.norm(places[:, : 2 if unit.domain.z else 3], axis=1)
    gaps = {
        "bottom": places[:, 2] - unit.low[2],
        "top": places[:, 2] - unit.high[2],
        "outer": radii - unit.radius,
        "inner": radii - unit.inner_radius,
    }
    on = (name for name in unit.domain.boundary_names if abs(gaps[name]).max() < _CLOSE)
    return next(on, "interface")


def _join(unit: _UnitDomain, sides: list[Any], axis: str) -> None:
    dimension, number = unit.domain.dimension, COORDINATES.index(axis)
    period = np.eye(3)[number] * (unit.high - unit.low)[number]
    near, far = ([side for side in sides if side.name == name] for name in SIDES[axis])
    for a, b in itertools.product(near, far):
        gap = _centre(b, dimension) - _centre(a, dimension) - period[:dimension]
        if abs(gap).max() < _CLOSE and abs(a.mass - b.mass) < _CLOSE:
            translation = occ.gp_Trsf.Translation(occ.Vec(*period))
            a.Identify(b, axis, occ.IdentificationType.PERIODIC, translation)
