"""Exact solutions: polynomials are reproduced, and others converge at the expected rates."""

import itertools

import numpy as np
import pytest
from cases import (
    DISK,
    DOMAINS,
    manufactured,
    mesh_size,
    rate,
    solve,
    t,
    u,
    with_random_orders,
    x,
    y,
    z,
)
from sympy import Rational, cos, exp, pi, sin

import rdlab as rd
from rdlab.geometry.mesh import assemble
from rdlab.model.domain import SIDES

# A few long implicit steps reach the steady state, so only the error in space is left.
STEADY = {"end": 400, "step": 100, "scheme": "euler"}
BOTH = pytest.mark.parametrize("formulation", ["mixed", "standard"])


@BOTH
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("scheme", ["ark3", "sbdf2", "cnab"])
def test_polynomial_is_reproduced_with_random_orders(dimension, formulation, scheme):
    exact = [x**2, x**2 - 3 * x * y, x**2 - 3 * x * y + y * z][dimension - 1] + 2 * t + 1
    walls = {"all": {"value": str(exact)}, "right": {"inflow": str(2 * exact.diff(x))}}
    time, space = {"end": 0.3, "step": 0.1, "scheme": scheme}, {"formulation": formulation}
    top = 4 if dimension == 3 else 7
    problem = manufactured(DOMAINS[dimension], exact, 2, 0, walls, time=time, space=space)
    result = with_random_orders(problem.replace({"space.order": top}), 2, top)[0].run()
    assert result.error("u") < 1e-10
    assert result.error("u", norm="flux") < 1e-10
    assert result.history.estimate.iloc[-1] < 1e-9


@BOTH
@pytest.mark.parametrize("dimension", [2, 3])
def test_polynomial_is_reproduced_on_a_structured_mesh_with_thin_regions(dimension, formulation):
    regions = {"a": {"x": [0.3, 0.30001]}, "b": {"y": [0.5, 0.50001]}}
    domain = {**DOMAINS[dimension], "structured": True, "regions": regions}
    space, time = {"formulation": formulation, "order": 2}, {"end": 0.2, "step": 0.1}
    result = solve(manufactured(domain, x**2 - 3 * x * y + 2 * t + 1, space=space, time=time))
    assert result.error("u") < 1e-9


def cut_cubes(dimension, count):
    """The unit square or cube in equal simplices. Rates on such meshes are sharp."""
    index = np.arange((count + 1) ** dimension).reshape([count + 1] * dimension)
    points = np.indices(index.shape).reshape(dimension, -1).T / count
    strides, origins = (count + 1) ** np.arange(dimension), index[(slice(-1),) * dimension].ravel()
    paths = [np.cumsum([0, *steps]) for steps in itertools.permutations(strides)]
    elements = np.vstack([origins[:, None] + path for path in paths])
    facets = elements[:, list(itertools.combinations(range(dimension + 1), dimension))]
    sides = {
        name: facets[(points[facets][..., axis] == end).all(axis=-1)]
        for axis in range(dimension)
        for end, name in enumerate(SIDES["xyz"[axis]])
    }
    return assemble(points, elements, np.zeros(len(elements), int), ("default",), sides)


def rates(problem, sizes):
    domain = problem.domain
    if domain.shape in ("rectangle", "box") and not domain.periodic:
        meshes = [cut_cubes(domain.dimension, round(1 / h)) for h in sizes]
        results = [rd.Simulation(problem, mesh=mesh).run() for mesh in meshes]
    else:
        results = [solve(problem.replace({"domain.h": h})) for h in sizes]
    spacing = [mesh_size(result) for result in results]
    return [rate(spacing, [r.error("u", norm=norm) for r in results]) for norm in ("l2", "flux")]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("formulation", "flux_gain"), [("mixed", 2), ("standard", 0)])
def test_rates_in_2d(order, formulation, flux_gain):
    space = {"order": order, "formulation": formulation}
    problem = manufactured(DOMAINS[2], 2 + sin(3 * x) * cos(4 * y), time=STEADY, space=space)
    expected = [order + 1, order + flux_gain]
    assert rates(problem, [1 / 8, 1 / 16]) == pytest.approx(expected, abs=0.1)


WAVY = 2 + sin(3 * x + 1) * cos(2 * y)
ROBIN = {
    "left": {"inflow": str(-WAVY.diff(x))},
    "right": {"transfer": "2 + y", "ambient": str(WAVY + WAVY.diff(x) / (2 + y))},
    "top": {"transfer": 5, "ambient": str(WAVY + WAVY.diff(y) / 5)},
    "bottom": {"value": str(WAVY)},
}
PERIODIC = {**DOMAINS[2], "periodic": ["x"]}
FINE = [1 / 8, 1 / 16]
CASES = {
    "1D": (DOMAINS[1], 2 + sin(5 * x), {}, [0.1, 0.05, 0.025]),
    "3D": (DOMAINS[3], 2 + sin(2 * x + y) * cos(2 * z), {}, [1 / 3, 1 / 5]),
    "disk": (DISK, WAVY, {}, [0.25, 0.125, 0.08]),
    "annulus": ({"shape": "annulus", "radius": 1, "inner_radius": 0.5}, WAVY, {}, [0.12, 0.06]),
    "tensor": (DOMAINS[2], WAVY, {"diffusion": [[2, 1], [1, 3]]}, FINE),
    "varying tensor": (DOMAINS[2], WAVY, {"diffusion": [[2 + x, y], [y, 3]]}, FINE),
    "Robin": (DOMAINS[2], WAVY, {"boundary": ROBIN}, FINE),
    "periodic": (PERIODIC, sin(2 * pi * x + 1) * cos(2 * y) + 2, {}, FINE),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("formulation", "flux_rate"), [("mixed", 4), ("standard", 2)])
def test_rates_at_order_2(case, formulation, flux_rate):
    domain, exact, options, sizes = CASES[case]
    space = {"order": 2, "formulation": formulation}
    problem = manufactured(domain, exact, time=STEADY, space=space, **options)
    assert rates(problem, sizes) == pytest.approx([3, flux_rate], abs=0.35)


@pytest.mark.parametrize(("formulation", "flux_rate"), [("mixed", 3), ("standard", 2)])
def test_rates_when_diffusivity_is_the_species(formulation, flux_rate):
    """The flux is then no better than the concentration that it is multiplied by."""
    space = {"order": 2, "formulation": formulation}
    problem = manufactured(DOMAINS[2], WAVY, u, time={**STEADY, "end": 300}, space=space)
    found = rates(problem, [1 / 4, 1 / 8])
    assert found[0] == pytest.approx(3, abs=0.3)
    assert flux_rate - 0.3 < found[1] < flux_rate + 1.2


def test_flux_through_a_curved_wall():
    exact = 2 + exp(x) * cos(y) + x**2
    outward = x * exact.diff(x) + y * exact.diff(y)
    walls = {"outer": {"transfer": 2, "ambient": str(exact + outward / 2)}}
    problem = manufactured(DISK, exact, boundary=walls, time=STEADY, space={"order": 3})
    assert rates(problem, [0.25, 0.125, 0.08])[0] == pytest.approx(4, abs=0.4)


@BOTH
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_bump_crosses_a_periodic_side_with_adaptivity(dimension, formulation):
    exact = exp(2 * cos(2 * pi * (x - t)))
    domain = {"shape": DOMAINS[dimension]["shape"], "x": [0, 1], "periodic": ["x"], "h": 0.125}
    domain.update({axis: [0, 0.125] for axis in "yz"[: dimension - 1]})
    problem = manufactured(
        domain,
        exact,
        Rational(1, 100),
        boundary={},
        time={"end": 0.3, "step": 0.02},
        space={"formulation": formulation},
        adapt={"tolerance": 1e-3},
    )
    result = solve(problem)
    assert result.error("u") < 1e-3 * result.norm("u")
    assert len(set(result.orders())) > 1


def test_barenblatt_spreads_into_a_dry_medium():
    """u_t = (u u_x)_x, whose diffusivity is zero ahead of the front."""
    exact = "max(1 - x^2/(6*(1 + t)^(2/3)), 0)/(1 + t)^(1/3)"
    problem = rd.Problem(
        domain={"shape": "interval", "x": [-5, 5], "h": 0.1},
        species={"u": {"diffusion": "u", "initial": exact, "exact": exact}},
        time={"end": 2, "step": 0.02, "scheme": "sbdf2"},
        space={"order": 2},
    )
    result = solve(problem)
    assert result.error("u") < 5e-3 * result.norm("u")
    assert np.ptp(result.history["mass.u"]) < 1e-11


@pytest.mark.parametrize(
    "tables",
    [{}, {"space": {"order": 7}}, {"adapt": {"max_order": 4}}],
    ids=["order 4", "order 7", "adaptive"],
)
def test_a_sharp_front_does_not_stop_at_a_facet(tables):
    """The travelling wave of u_t = (u u_x)_x + u (1 - u), which starts on one."""
    exact = "max(1 - exp((x - t/sqrt(2))/sqrt(2)), 0)"
    species = {"diffusion": "u", "reaction": "u*(1 - u)", "initial": exact, "exact": exact}
    problem = rd.Problem(
        domain={"shape": "interval", "x": [-2, 2], "h": 0.2},
        species={"u": {**species, "boundary": {"left": {"value": exact}}}},
        time={"end": 0.5, "step": 0.025, "scheme": "sbdf2"},
        **tables,
    )
    result = solve(problem)
    assert max(result.error("u", t) / result.norm("u", t) for t in result.times) < 3e-3
