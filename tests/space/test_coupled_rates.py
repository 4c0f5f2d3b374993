"""Each kind of term converges to exact solutions, in space and in time."""

import numpy as np
import pytest
import sympy
from sympy import cos, pi, sin, tanh

import rdlab as rd

x, y, t = sympy.symbols("x y t")


def lap(f):
    return f.diff(x, 2) + f.diff(y, 2)


def div_grad(factor, f):
    return (factor * f.diff(x)).diff(x) + (factor * f.diff(y)).diff(y)


# For each species: as typed, as SymPy works it out from (u, v), and perhaps a capacity.
KINDS = {
    "flow": {"u": ("-(2 + sin(2*pi*x))*dx(u)", lambda u, v: -(2 + sin(2 * pi * x)) * u.diff(x))},
    "burgers": {"u": ("laplacian(u)/100 - dx(u^2/2)", lambda u, v: lap(u) / 100 - u * u.diff(x))},
    "waves": {"u": ("dx(v)", lambda u, v: v.diff(x)), "v": ("dx(u)", lambda u, v: u.diff(x))},
    "cross-diffusion": {
        "u": ("laplacian((1 + v)*u)/9", lambda u, v: lap((1 + v) * u) / 9),
        "v": ("laplacian(v - u/9)/9", lambda u, v: lap(v - u / 9) / 9),
    },
    "constraint": {
        "u": ("div(grad(u) - u*grad(v))/9", lambda u, v: (lap(u) - div_grad(u, v)) / 9),
        "v": ("laplacian(v) + u - v^3", lambda u, v: lap(v) + u - v**3, "0"),
    },
    "capacity": {"u": ("laplacian(u)/9 - u", lambda u, v: lap(u) / 9 - u, "1 + u**2 + t")},
    "porous": {"u": ("div(u^2*grad(u))/50 - u", lambda u, v: div_grad(u**2, u) / 50 - u)},
    "fourth order": {
        "u": ("laplacian(u^3 - laplacian(u))/900", lambda u, v: lap(u**3 - lap(u)) / 900)
    },
    "outside div": {
        "u": (
            "u*laplacian(u)/20 + tanh(laplacian(u)/40) + dot(grad(u), grad(u))/20",
            lambda u, v: (
                u * lap(u) / 20 + tanh(lap(u) / 40) + (u.diff(x) ** 2 + u.diff(y) ** 2) / 20
            ),
        )
    },
    "mean": {"u": ("laplacian(u)/9 - u*mean(u)", lambda u, v: lap(u) / 9 - u * (2 + sin(t) / 2))},
}


def manufactured(kind, domain, time, space, **tables):
    across = cos(2 * pi * y) if "y" in domain else 1
    exact = {
        "u": 2 + sin(t) / 2 + sin(2 * pi * x + 3 * t) * across / 2,
        "v": 1 + cos(2 * pi * x - t) / 2,
    }
    species = {}
    for name, (typed, worked_out, *capacity) in KINDS[kind].items():
        capacity = capacity[0] if capacity else "1"
        storing = sympy.sympify(capacity).subs("u", exact["u"]) * exact[name].diff(t)
        solution = str(exact[name])
        species[name] = {
            "equation": f"{typed} + {storing - worked_out(**exact)}",
            "capacity": capacity,
            "initial": solution,
            "exact": solution,
            "boundary": {} if "periodic" in domain else {"all": {"value": solution}},
        }
    return rd.Problem(domain=domain, species=species, time=time, space=space, **tables)


def ring(h):
    return {"shape": "interval", "x": [0, 1], "h": h, "periodic": ["x"]}


def error(result):
    return max(result.error(name) for name in result.problem.species)


def run(problem):
    return rd.Simulation(problem, warn=False).run()


@pytest.mark.parametrize("kind", KINDS)
def test_the_rate_in_space(kind):
    time = {"end": 0.08, "step": 0.01, "scheme": "ark4"}
    problem = manufactured(kind, ring(1 / 8), time, {"order": 2})
    if kind not in ("waves", "fourth order", "mean"):
        walls = {"shape": "interval", "x": [0, 1], "h": 1 / 8}
        problem = manufactured(kind, walls, time, {"order": 2})
    coarse, fine = run(problem), run(problem.replace({"domain.h": 1 / 16}))
    assert np.log2(error(coarse) / error(fine)) == pytest.approx(3, abs=0.25)
    relative = max(fine.error(name) / fine.norm(name) for name in problem.species)
    assert 0.4 < fine.column("sharp_estimate")[-1] / relative < 2.5


@pytest.mark.parametrize("kind", ["burgers", "constraint", "fourth order"])
def test_the_rates_in_the_plane(kind):
    square = {
        **ring(1 / 4),
        "shape": "rectangle",
        "y": [0, 1],
        "periodic": ["x", "y"],
        "structured": True,
    }
    problem = manufactured(
        kind, square, {"end": 0.02, "step": 0.01, "scheme": "ark4"}, {"order": 2}
    )
    coarse, fine = run(problem), run(problem.replace({"domain.h": 1 / 8}))
    assert np.log2(error(coarse) / error(fine)) == pytest.approx(3, abs=0.35)
    assert np.log2(coarse.error("u", norm="flux") / fine.error("u", norm="flux")) > 1.8


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("scheme", "order"), [("sbdf2", 2), ("ark3", 3)])
def test_the_rate_in_time_through_changes_of_mesh_and_orders(kind, scheme, order):
    from dataclasses import replace

    from rdlab.geometry.refined import mesh_of
    from rdlab.run.adapting import moved
    from rdlab.space.layout import Layout

    def error_with(steps):
        time = {"end": 0.1, "step": 0.1 / steps, "scheme": scheme, "estimate_every": 1}
        simulation = rd.Simulation(manufactured(kind, ring(1 / 6), time, {"order": 9}), warn=False)
        first, random = simulation.mesh.leaves, np.random.default_rng(0)
        for until in (0.025, 0.05, 0.075):
            simulation.run(until)
            mesh = mesh_of(first.refined(random.integers(0, 2, len(first))))
            layout = Layout(mesh, random.integers(9, 11, len(mesh)))
            state = moved(simulation._setup, simulation._now.state, layout)
            simulation._now = simulation._now._replace(state=replace(state, twin=None))
        return error(simulation.run())

    assert np.log2(error_with(8) / error_with(16)) == pytest.approx(order, abs=0.4)
