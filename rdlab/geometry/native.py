"""Between NGSolve's meshes and ours."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import netgen.meshing
import ngsolve
import numpy as np

from rdlab.geometry import simplex
from rdlab.geometry.mesh import Curving, Mesh, assemble


def from_ngsolve(native: ngsolve.Mesh) -> Mesh:
    """The simplices, names, periodic pairs and curving of an NGSolve mesh in 2D or 3D."""
    source, is_surface = native.ngmesh, _is_surface(native)
    dimension = native.dim - is_surface
    names = native.GetMaterials(), native.GetBoundaries(), native.GetBBoundaries()
    elements, regions = _simplices(source, dimension)
    facets, sides = _simplices(source, dimension - 1)
    region_names, regions = _merge_equal(names[is_surface], regions)
    side_names, sides = _merge_equal(names[is_surface + 1], sides)
    boundaries = {name: facets[sides == number] for number, name in enumerate(side_names)}
    points = np.array(source.Coordinates())[:, : native.dim]
    twins = _twins(source, len(points))
    mesh = assemble(points, elements, regions, region_names, boundaries, twins)
    degree = native.GetCurveOrder()
    if degree < 2:
        return mesh
    # Our vertices are sorted, so a reference point has other coordinates in NGSolve's element.
    ranks = np.argsort(np.argsort(twins[elements] * len(points) + elements), axis=1)
    nodes = simplex.lattice(dimension, degree)
    theirs = simplex.barycentric(nodes)[:, ranks[:, :-1]].transpose(1, 0, 2)
    position = ngsolve.CF((ngsolve.x, ngsolve.y, ngsolve.z)[: native.dim])
    everything = np.arange(len(mesh))
    shift = position(mesh_points(native, everything[:, None], theirs))
    shift = shift.reshape(len(mesh), len(nodes), native.dim)
    shift -= mesh.map(everything, nodes)[0]
    curved = np.flatnonzero(abs(shift).max(axis=(1, 2)) > 1e-9 * mesh.sizes)
    if not len(curved):
        return mesh
    curving = Curving(
        curved, degree, np.linalg.solve(simplex.bernstein(nodes, degree), shift[curved])
    )
    same_numbers = np.array_equal(twins, np.arange(len(points)))
    return replace(mesh, curving=curving, native=native if same_numbers else None)


def to_ngsolve(mesh: Mesh, anew: bool = False) -> ngsolve.Mesh:
    """An NGSolve mesh with the same vertex and element numbers.

    One that is made `anew` also has our reference coordinates in every element.
    """
    if mesh.native is not None and not anew:
        return mesh.native
    dimension = mesh.dimension
    target = netgen.meshing.Mesh(dim=mesh.space_dimension)
    target.AddPoints(np.pad(mesh.points, ((0, 0), (0, 3 - mesh.space_dimension))))
    elements = mesh.elements.astype(np.int32)
    numbers = [target.AddRegion(name, dim=dimension) for name in mesh.region_names]
    cuts = np.flatnonzero(np.diff(mesh.regions)) + 1
    for run, region in zip(np.split(elements, cuts), mesh.regions[[0, *cuts]], strict=True):
        target.AddElements(dim=dimension, index=numbers[region], data=run, base=0)
    for name, facets in mesh.boundaries.items():
        number = target.AddRegion(name, dim=dimension - 1)
        if dimension > 1:
            target.AddElements(dimension - 1, number, facets.astype(np.int32), base=0)
        else:
            for vertex in facets[:, 0]:
                point = netgen.meshing.PointId(int(vertex) + 1)
                target.Add(netgen.meshing.Element0D(point, index=number))
    native = ngsolve.Mesh(target)
    if mesh.curving:
        native.SetDeformation(_deformation(mesh.curving, native))
    return native


def mesh_points(native: ngsolve.Mesh, elements: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """NGSolve's array of points for these elements and reference coordinates (..., axis)."""
    dimension = reference.shape[-1]
    kind = (ngsolve.SEGM, ngsolve.TRIG, ngsolve.TET)[dimension - 1]
    template = native.MapToAllElements(ngsolve.IntegrationRule(kind, 0), elements_of(native))[:1]
    points = np.repeat(template, reference[..., 0].size)
    points["nr"] = np.broadcast_to(elements, reference.shape[:-1]).ravel()
    for axis in range(dimension):
        points["xyz"[axis]] = reference[..., axis].ravel()
    return points


def elements_of(native: ngsolve.Mesh) -> Any:
    """To NGSolve, a surface is the boundary of nothing."""
    return ngsolve.BND if _is_surface(native) else ngsolve.VOL


def _is_surface(native: ngsolve.Mesh) -> bool:
    return native.dim == 3 and not native.ne


def _deformation(curving: Curving, native: ngsolve.Mesh) -> Any:
    is_surface = _is_surface(native)
    space = (ngsolve.VectorH1 if is_surface else ngsolve.VectorL2)(native, order=curving.degree)
    deformation = ngsolve.GridFunction(space)
    nodes = simplex.lattice(native.dim - is_surface, curving.degree)
    shifts = simplex.bernstein(nodes, curving.degree) @ curving.displacement
    scalar = space.components[0]
    for element, shift in zip(curving.elements, shifts, strict=True):
        identity = ngsolve.ElementId(elements_of(native), int(element))
        shapes = scalar.GetFE(identity)
        table = [shapes.CalcShape(*point).NumPy().copy() for point in nodes]
        coefficients = np.linalg.solve(table, shift)
        for axis, component in enumerate(deformation.components):
            component.vec.FV().NumPy()[list(scalar.GetDofNrs(identity))] = coefficients[:, axis]
    return deformation


def _simplices(source: Any, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    table = getattr(source, f"Elements{dimension}D")().NumPy()
    return table["nodes"][:, : dimension + 1].astype(int) - 1, table["index"].astype(int) - 1


def _merge_equal(names: tuple[str, ...], numbers: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    distinct = tuple(dict.fromkeys(names))
    return distinct, np.array([distinct.index(name) for name in names])[numbers]


def _twins(source: Any, count: int) -> np.ndarray:
    twins = np.arange(count)
    pairs = np.array([[a.nr - 1, b.nr - 1] for a, b, *_ in source.GetIdentifications()], int)
    for _ in range(3 if len(pairs) else 0):  # a corner is up to three periods from its twin
        np.minimum.at(twins, pairs, twins[pairs[:, ::-1]])
    return twins
