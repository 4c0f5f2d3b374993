"""A traced outline as a shape for Netgen, and the curving of the mesh that it makes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from netgen import meshing, occ

from rdlab.geometry import simplex
from rdlab.geometry.mesh import Curving, Mesh
from rdlab.model.traced.outlines import Arc
from rdlab.model.traced.tracing import Tracing

Place = Callable[[np.ndarray], np.ndarray]
Sizes = list[tuple[np.ndarray, float]]  # places, each with the element size there

ATTEMPTS = 5  # to refine away the elements that fold
_SHORT_EDGE = 12  # points
_TURN = 0.8  # radians that the outline may turn along one element


def sizes_at_bends(tracing: Tracing, place: Place) -> Sizes:
    """Netgen's own look at the curvature misses short bends."""
    sizes: Sizes = []
    for points in (place(arc.points) for arc in tracing.arcs):
        steps = np.diff(points @ [1, 1j])
        turned = np.append(0, np.cumsum(abs(np.angle(steps[1:] / steps[:-1]))))
        along = np.cumsum(abs(steps)) - abs(steps) / 2
        ends = [np.interp(turned + way * _TURN / 2, turned, along) for way in (-1, 1)]
        if turned[-1] > _TURN:
            sizes += zip((points[1:] + points[:-1]) / 2, ends[1] - ends[0], strict=True)
    return sizes


def sizes_at_folds(mesh: Mesh, folded: np.ndarray, share: float) -> Sizes:
    """Along the sides of elements that fold over, this share of their size."""
    places = mesh.map(folded, simplex.lattice(2, 4))[0]
    sizes = np.repeat(share * mesh.diameters[folded], places.shape[1])
    return list(zip(places.reshape(-1, 2), sizes, strict=True))


def straightened(mesh: Mesh) -> Mesh:
    """Where elements fold at any size, as in a cusp."""
    if not mesh.curving:
        return mesh
    kept = ~np.isin(mesh.curving.elements, mesh.folded())
    curving = Curving(
        mesh.curving.elements[kept], mesh.curving.degree, mesh.curving.displacement[kept]
    )
    return replace(mesh, curving=curving if kept.any() else None)


def mesher_options(sizes: Sizes) -> dict[str, Any]:
    parameters = meshing.MeshingParameters()
    for (x, y), size in sizes:
        parameters.RestrictH(x, y, 0, size)
    return {"mp": parameters, "curvaturesafety": 0.5, "grading": 0.5}


def traced_shape(tracing: Tracing, place: Place, in_short_edges: bool) -> Any:
    """Each edge is named by the number of its arc.

    With long edges OpenCascade may misjudge the area of a thin face, and Netgen then gives up.
    """
    from scipy.spatial import KDTree

    def edges(arc: Arc) -> list[Any]:
        count = (len(arc.points) - 1) // _SHORT_EDGE + 1 if in_short_edges else 1
        cuts = np.linspace(0, len(arc.points) - 1, count + 1).astype(int)
        return [edge(arc.points[start : stop + 1]) for start, stop in pairwise(cuts)]

    def edge(through: np.ndarray) -> Any:
        points = [occ.Pnt(x, y, 0) for x, y in place(through).tolist()]
        if len(points) == 2:
            return occ.Segment(*points)
        is_closed = np.array_equal(through[0], through[-1])
        return occ.SplineInterpolation(points[:-1] if is_closed else points, is_closed)

    plane = occ.WorkPlane().MoveTo(-2, -2).Rectangle(5, 5).Face()
    faces = [
        occ.Face(plane, [occ.Wire([each for arc in ring for each in edges(arc)]) for ring in piece])
        for piece in tracing.pieces
    ]
    shape = occ.Compound(faces) if len(faces) > 1 else faces[0]
    # A wire copies its edges without their names.
    arcs = tracing.arcs
    names = [str(number) for number, arc in enumerate(arcs) for _ in arc.dense[1:]]
    middles = KDTree(place(np.vstack([(arc.dense[1:] + arc.dense[:-1]) / 2 for arc in arcs])))
    for side in shape.edges:
        middle = side.Value(sum(side.parameter_interval) / 2)
        side.name = names[middles.query([middle.x, middle.y])[1]]
    return shape


def along_outline(mesh: Mesh, tracing: Tracing, place: Place, degree: int) -> Mesh:
    """With its walls named and curved. Netgen would pull some onto the far side of a strait."""
    nodes = simplex.lattice(2, degree)
    weights = simplex.barycentric(nodes)
    shifts = np.zeros((len(mesh), len(nodes), 2))
    walls: dict[str, list[np.ndarray]] = {}
    for number, arc in enumerate(tracing.arcs):
        sides = mesh.boundary_sides.get(str(number), np.zeros(0, int))
        walls.setdefault(arc.name, []).append(ends := mesh.side_vertices(sides))
        if len(arc.points) == 2 or not len(sides):
            continue
        elements, local = np.divmod(sides, 3)
        first, second = weights.T[simplex.facets(2)[local].T]
        bulges = _bulges(place(arc.points), mesh.points[ends], degree)
        powers = np.polynomial.polynomial.polyvander(second - first, degree - 2)
        np.add.at(shifts, elements, (first * second)[..., None] * (powers @ bulges))
    curved = np.flatnonzero(abs(shifts).max(axis=(1, 2)) > 1e-9 * mesh.sizes)
    displacement = np.linalg.inv(simplex.bernstein(nodes, degree)) @ shifts[curved]
    return replace(
        mesh,
        boundaries={name: np.vstack(facets) for name, facets in walls.items()},
        curving=Curving(curved, degree, displacement) if len(curved) else None,
    )


def _bulges(points: np.ndarray, ends: np.ndarray, degree: int) -> np.ndarray:
    """How the spline through the points leaves each chord (chord, end, axis).

    That is (1 - s^2)/4 times a polynomial in s, from -1 to 1: (chord, power, axis).
    """
    from scipy.interpolate import CubicSpline
    from scipy.spatial import KDTree

    is_closed = np.array_equal(points[0], points[-1])
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    spline = CubicSpline(lengths, points, bc_type="periodic" if is_closed else "not-a-knot")
    tried = np.linspace(lengths[:-1], lengths[1:], 16).ravel()
    along = tried[KDTree(spline(tried)).query(ends)[1]]
    for _ in range(3):
        slopes = spline(along, 1)
        along = along + np.vecdot(ends - spline(along), slopes) / np.vecdot(slopes, slopes)
    if is_closed:  # the short way round
        along[:, 1] -= lengths[-1] * np.round((along[:, 1] - along[:, 0]) / lengths[-1])
    s = np.polynomial.legendre.leggauss(4 * degree)[0]
    shares = np.column_stack([1 - s, 1 + s]) / 2
    departures = spline(along @ shares.T) - shares @ spline(along)
    basis = (1 - s[:, None] ** 2) / 4 * np.polynomial.polynomial.polyvander(s, degree - 2)
    return np.linalg.pinv(basis) @ departures
