"""The mesh of a file, or of a Netgen or NGSolve object."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rdlab.errors import ProblemError
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Curving, Mesh, assemble
from rdlab.readers.meshes.data import MeshData
from rdlab.readers.meshes.indexing import lattice_weights


def imported(data: MeshData) -> Mesh:
    names = tuple(data.groups)
    mesh = assemble(data.points, data.elements, data.regions, names, data.boundaries, data.twins)
    if not len(data.curved):
        return mesh
    # Our vertices are sorted, so each lattice point has another number than in the file.
    corners = data.elements[data.curved]
    keys = corners if data.twins is None else data.twins[corners] * len(data.points) + corners
    weights = lattice_weights(data.dimension, data.degree)
    digits = (data.degree + 1) ** np.arange(data.dimension, -1, -1)
    theirs = np.searchsorted(weights @ digits, weights[:, np.argsort(np.argsort(keys))] @ digits)
    shift = np.take_along_axis(data.bulges, theirs.T[..., None], axis=1)
    nodes = simplex.lattice(data.dimension, data.degree)
    coefficients = np.linalg.solve(simplex.bernstein(nodes, data.degree), shift)
    mesh = replace(mesh, curving=Curving(data.curved, data.degree, coefficients))
    folded = mesh.folded()
    if len(folded):
        raise ProblemError(
            f"{len(folded)} curved elements fold over, one at {mesh.centres[folded[0]].tolist()}. "
            "Use a finer mesh there, or one of order 1.",
            "domain",
        )
    return mesh
