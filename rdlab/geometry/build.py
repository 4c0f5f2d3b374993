"""The mesh of a problem."""

from __future__ import annotations

from dataclasses import replace

from rdlab.geometry.first import first_mesh
from rdlab.geometry.grading import graded
from rdlab.geometry.imported import imported
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.shapes import mesh_shape
from rdlab.model import checks
from rdlab.model.domain import DEFAULT_REGION
from rdlab.model.problem import Problem


def build_mesh(problem: Problem) -> Mesh:
    """A shape's curved boundaries follow polynomials two degrees above the highest order."""
    domain = problem.domain
    if data := domain.mesh_data:
        mesh = imported(data)
    elif problem.numerics.adapts_mesh and not domain.h:
        mesh = first_mesh(problem)
    else:
        mesh = mesh_shape(domain, problem.order_range[1] + 2)
    if problem.domain.grade:
        mesh = graded(mesh, problem.domain.grade)
    return replace(mesh, symmetry=domain.symmetry) if domain.symmetry else mesh


def check_on_mesh(problem: Problem, mesh: Mesh) -> None:
    checks.check_size(problem, mesh.dimension, len(mesh))
    if DEFAULT_REGION in mesh.region_names:
        checks.check_default_region(problem)
