"""Our coefficients as an NGSolve GridFunction."""

from __future__ import annotations

import ngsolve
import numpy as np

from rdlab.geometry.native import to_ngsolve
from rdlab.space import reference
from rdlab.space.layout import Layout


def gridfunction(layout: Layout, vector: np.ndarray, name: str) -> ngsolve.GridFunction:
    """A function in NGSolve's L2 space with the layout's order on each element."""
    dimension = layout.mesh.dimension
    space = ngsolve.L2(to_ngsolve(layout.mesh), order=layout.highest)
    for element, order in enumerate(layout.orders.tolist()):
        space.SetOrder(ngsolve.NodeId(ngsolve.ELEMENT, element), order)
    space.UpdateDofTables()
    function = ngsolve.GridFunction(space, name=name)
    entries = function.vec.FV().NumPy()
    for block in layout.blocks:
        _, places, factors = reference.native_modes(dimension, block.order)
        for element, coefficients in zip(block.elements.tolist(), block.view(vector), strict=True):
            dofs = np.array(space.GetDofNrs(ngsolve.ElementId(ngsolve.VOL, element)))
            entries[dofs[places]] = coefficients * factors
    return function
