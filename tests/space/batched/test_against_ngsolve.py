"""The batched, hybridised solver gives what plain NGSolve gives on the same spaces."""

import ngsolve as ng
import numpy as np
import pytest
from cases import DISK, DOMAINS, inner_points, with_random_orders
from plain_ngsolve import SaddlePoint, at, mixed_spaces, native_mesh, standard_space

import rdlab as rd

TENSOR = np.array([[0.3, 0.1, 0.05], [0.1, 0.2, 0.0], [0.05, 0.0, 0.1]])
STEP = 0.05


@pytest.fixture(autouse=True, params=["ngsolve", "compiled"])
def _with_each_solver(request, monkeypatch):
    monkeypatch.setenv("RDLAB_SOLVER", request.param)


def one_step(domain, dimension, top, reaction="-2*u", boundary=None, formulation="mixed"):
    species = {
        "diffusion": TENSOR[:dimension, :dimension].tolist(),
        "reaction": reaction,
        "initial": "2 + sin(3*x" + " + 2*y" * (dimension > 1) + " - z" * (dimension > 2) + ")",
        "boundary": boundary or {},
    }
    return rd.Problem(
        domain=domain,
        species={"u": species},
        time={"end": STEP, "step": STEP, "scheme": "euler"},
        space={"order": top, "formulation": formulation},
    )


def matrix(array):
    return float(array[0, 0]) if len(array) == 1 else ng.CF(tuple(array.flat), dims=array.shape)


def plain_step(result, orders, reaction, walls, boundary_term=None):
    old, dimension = result.gridfunction("u", 0), result.mesh.dimension
    resistance = matrix(np.linalg.inv(TENSOR[:dimension, :dimension]))
    system = SaddlePoint(old.space.mesh, orders, resistance, STEP, walls)
    return system.solve(old + STEP * reaction(old), boundary_term).components


@pytest.mark.parametrize(
    ("dimension", "low", "top", "structured"),
    [(1, 0, 7, False), (2, 0, 6, False), (3, 0, 3, False), (2, 5, 5, True), (3, 2, 2, True)],
)
def test_mixed_step_with_random_orders(dimension, low, top, structured):
    domain = DOMAINS[dimension]
    if structured:  # of one order, its elements share their matrices
        domain = domain | {"structured": True, "h": 0.75 * domain["h"]}
    problem = one_step(domain, dimension, top, boundary={"right": {"value": "1 + x"}})
    simulation, orders = with_random_orders(problem, low, top)
    result, points = simulation.run(), inner_points(dimension)

    def given_value(tau):
        outward = tau[0] if dimension > 1 else tau
        return -2 * outward * ng.ds("right", skeleton=True, bonus_intorder=4)

    walls = set(problem.domain.boundary_names) - {"right"}
    flux, new = plain_step(result, orders, lambda u: -2 * u, walls, given_value)
    native = new.space.mesh
    assert result.sample("u", points) == pytest.approx(at(new, native, points), abs=1e-10)
    expected = at(flux, native, points).reshape(len(points), -1)
    assert result.flux("u", points) == pytest.approx(expected, abs=1e-10)
    assert result.history.dofs.iloc[-1] == flux.space.ndof + new.space.ndof


def test_nonlinear_reaction():
    simulation, orders = with_random_orders(one_step(DOMAINS[2], 2, 2, "u*(1 - u)"), 0, 2)
    result, points = simulation.run(), inner_points(2)
    walls = simulation.problem.domain.boundary_names
    _, new = plain_step(result, orders, lambda u: u * (1 - u), walls)
    assert result.sample("u", points) == pytest.approx(at(new, new.space.mesh, points), abs=1e-10)


def test_curved_elements():
    simulation, orders = with_random_orders(one_step(DISK, 2, 4), 2, 4)
    result = simulation.run()
    angles = np.linspace(0, 6, 20)
    points = 0.97 * np.column_stack([np.cos(angles), np.sin(angles)])
    _, new = plain_step(result, orders, lambda u: -2 * u, ["outer"])
    # On curved elements no rule is exact, and the two codes use different ones.
    assert result.sample("u", points) == pytest.approx(at(new, new.space.mesh, points), abs=1e-6)
    assert result.integral("u") == pytest.approx(ng.Integrate(new, new.space.mesh, order=20))


@pytest.mark.parametrize(("dimension", "top"), [(1, 7), (2, 6), (3, 4)])
def test_standard_step_with_random_orders(dimension, top):
    boundary = {"right": {"transfer": 3, "ambient": 0.5}, "left": {"inflow": 0.2}}
    problem = one_step(DOMAINS[dimension], dimension, top, "-2*u", boundary, "standard")
    simulation, orders = with_random_orders(problem, 1, top)
    result, points = simulation.run(), inner_points(dimension)
    old = result.gridfunction("u", 0)
    space = standard_space(old.space.mesh, orders)
    u, v = space.TnT()
    conduct = matrix(TENSOR[:dimension, :dimension])
    form = (u * v + STEP * (conduct * ng.grad(u)) * ng.grad(v)) * ng.dx(bonus_intorder=2)
    form += STEP * 3 * u * v * ng.ds("right", bonus_intorder=4)
    load = (1 - 2 * STEP) * old * v * ng.dx(bonus_intorder=4)
    load += STEP * (1.5 * v * ng.ds("right") + 0.2 * v * ng.ds("left"))
    new = ng.GridFunction(space)
    inverse = ng.BilinearForm(form).Assemble().mat.Inverse(inverse="umfpack")
    new.vec.data = inverse * ng.LinearForm(load).Assemble().vec
    assert result.sample("u", points) == pytest.approx(at(new, space.mesh, points), abs=1e-10)
    assert result.history.dofs.iloc[-1] == space.ndof


def test_dofs_follow_the_formula():
    """On triangles: (k+1)(k+2)/2 for m, k(k+2) inside for h, and max(k)+2 on each edge."""
    simulation, k = with_random_orders(one_step(DOMAINS[2], 2, 6), 0, 6)
    on_edges = {}
    for corners, order in zip(simulation.mesh.elements.tolist(), k, strict=True):
        for edge in ((0, 1), (0, 2), (1, 2)):
            key = corners[edge[0]], corners[edge[1]]
            on_edges[key] = max(on_edges.get(key, 0), order + 2)
    formula = ((k + 1) * (k + 2) // 2 + k * (k + 2)).sum() + sum(on_edges.values())
    assert simulation.result.history.dofs[0] == formula
    assert sum(space.ndof for space in mixed_spaces(native_mesh(simulation), k)) == formula


def test_the_three_parts_of_the_estimator():
    simulation, orders = with_random_orders(one_step(DOMAINS[2], 2, 1, "u*(1 - u)"), 1, 1)
    result = simulation.run()
    walls = simulation.problem.domain.boundary_names
    flux, new = plain_step(result, orders, lambda u: u * (1 - u), walls)
    native = new.space.mesh

    def by_element(integrand):
        return np.sqrt(ng.Integrate(integrand, native, element_wise=True).NumPy())

    miss = flux + matrix(TENSOR[:2, :2]) * ng.grad(new)
    projected = ng.GridFunction(new.space)
    projected.Set(new * (1 - new), bonus_intorder=4)
    rest = new * (1 - new) - projected
    expected = by_element(miss * miss * ng.dx(bonus_intorder=4))
    assert result.estimate("estimate.flux") == pytest.approx(expected, abs=1e-10)
    expected = by_element(rest * rest * ng.dx(bonus_intorder=4))
    assert result.estimate("estimate.balance") == pytest.approx(expected, abs=1e-10)

    mesh, (nodes, weights) = result.mesh, np.polynomial.legendre.leggauss(3)
    squares = np.zeros(len(mesh))
    for element, corners in enumerate(mesh.points[mesh.elements]):
        for a, b, opposite in (corners, corners[[1, 2, 0]], corners[[2, 0, 1]]):
            line, inward = (a + b) / 2 + np.outer(nodes, b - a) / 2, 1e-5 * (opposite - a)
            if (abs(line - inward - 0.5) < 0.5).all():
                jump = at(new, native, line + inward) - at(new, native, line - inward)
                squares[element] += weights @ jump**2 / 2
    total = sum(result.estimate(f"estimate.{part}") ** 2 for part in ("flux", "balance", "jump"))
    assert result.estimate() == pytest.approx(np.sqrt(total))
    assert result.estimate("estimate.jump") == pytest.approx(np.sqrt(squares), rel=1e-2)
