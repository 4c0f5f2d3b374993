"""Our coefficients as NGSolve GridFunctions."""

from __future__ import annotations

import ngsolve
import numpy as np

from rdlab.geometry.native import elements_of, to_ngsolve
from rdlab.space.layout import Layout, Quadrature
from rdlab.space.native import spaces
from rdlab.space.protocol import Flux

_FOR_CURVES = 4  # orders more, as a flux is no polynomial on a curved element


def gridfunction(layout: Layout, vector: np.ndarray, name: str) -> ngsolve.GridFunction:
    """A function in NGSolve's L2 space with the layout's order on each element."""
    return in_l2(to_ngsolve(layout.mesh), layout, vector[None], name)[0]


def flux_gridfunction(layout: Layout, flux: Flux, name: str) -> ngsolve.GridFunction:
    """In NGSolve's HDiv space of the layout's orders; on a line that is H1.

    On a surface it has three components in SurfaceL2.
    """
    mesh, dimension = to_ngsolve(layout.mesh), layout.mesh.space_dimension
    order = layout.highest + 1 + (_FOR_CURVES if layout.mesh.curving else 0)
    rich = Layout(layout.mesh, np.full(len(layout.mesh), order))
    components = in_l2(mesh, rich, rich.project(flux.at, dimension, Quadrature(0)), name)
    if layout.mesh.is_surface:
        function = ngsolve.GridFunction(components[0].space ** dimension, name=name)
        for own, component in zip(function.components, components, strict=True):
            own.vec.data = component.vec
        return function
    function = ngsolve.GridFunction(spaces.flux_space(mesh, layout, broken=False), name=name)
    function.Set(ngsolve.CF(tuple(components)), bonus_intorder=2 * _FOR_CURVES)
    return function


def in_l2(
    mesh: ngsolve.Mesh, layout: Layout, vectors: np.ndarray, name: str
) -> list[ngsolve.GridFunction]:
    if elements_of(mesh) == ngsolve.BND:  # there all elements have one order
        uniform = Layout(layout.mesh, np.full(len(layout.mesh), layout.highest))
        layout, vectors = uniform, uniform.packed(layout.padded(vectors))
        space = ngsolve.SurfaceL2(mesh, order=layout.highest)
    else:
        space = spaces.concentration_space(mesh, layout.orders)
    places, factors = spaces.concentration_places(space, layout)
    functions = [ngsolve.GridFunction(space, name=name) for _ in vectors]
    for function, vector in zip(functions, vectors, strict=True):
        function.vec.FV().NumPy()[places] = vector * factors
    return functions
