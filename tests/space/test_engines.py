"""The batched engine gives what NGSolve's own forms give."""

import ngsolve
import numpy as np
import pytest

import rdlab as rd
from rdlab.geometry.build import build_mesh

DOMAINS = {
    "line": {"shape": "interval", "x": [0, 1], "h": 0.2},
    "strip": {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.35, "periodic": ["y"]},
    "disk": {"shape": "disk", "radius": 1, "h": 0.8},
    "box": {"shape": "box", "x": [0, 1], "y": [0, 1], "z": [0, 1], "h": 0.9},
}
MAPPED = {
    "dome": {"shape": "sphere", "radius": 1, "z": [0.5, 1], "h": 1},
    "radius": {"shape": "interval", "x": [0, 1], "h": 0.2, "symmetry": "spherical"},
    "axial": {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.7, "symmetry": "axial"},
}
SPECIES = {
    "paper": {
        "u": {
            "diffusion": "1 + x^2",
            "reaction": "u*(1 - v)",
            "initial": "cos(x)",
            "boundary": {"all": {"value": "cos(x + t)"}},
        },
        "v": {
            "diffusion": "1 + t",
            "reaction": "u - v",
            "boundary": {"all": {"transfer": 2, "ambient": "x"}},
        },
    },
    "chemotaxis": {
        "u": {"equation": "div(grad(u) - u*grad(v)) - dx(u) - u*mean(u)", "initial": "2 + cos(x)"},
        "v": {
            "capacity": 0,
            "equation": "laplacian(v) + u - v",
            "boundary": {"all": {"inflow": "-v^2"}},
        },
    },
    "third order": {
        "u": {"equation": "-dx(dx(dx(u)))/1000 + laplacian(u)/9", "initial": "cos(3*x)"}
    },
    "fourth order": {
        "u": {
            "capacity": "1 + x^2",
            "equation": "laplacian(u^3 - u - laplacian(u)/9)",
            "initial": "cos(3*x)/3",
        }
    },
}


def assert_engines_agree(problem, **start):
    frames = []
    for engine in ("batched", "native"):
        simulation = rd.Simulation(problem.replace({"space.engine": engine}), warn=False, **start)
        simulation.step()
        simulation.step()
        frames.append(simulation.frame)
    batched, native = frames
    assert np.array_equal(batched.orders, native.orders)
    assert (
        abs(batched.coefficients - native.coefficients).max()
        < 1e-9 * abs(native.coefficients).max()
    )
    for name, share in (("sharp_estimate", 1e-4), ("estimate", 1e-2)):
        miss = abs(batched.estimates[name] - native.estimates[name]).max()
        assert miss < share * native.estimates[name].max() + 1e-11


@pytest.mark.parametrize("domain", DOMAINS | MAPPED)
@pytest.mark.parametrize("kind", SPECIES)
def test_with_random_orders(kind, domain):
    problem = rd.Problem(
        domain=(DOMAINS | MAPPED)[domain], species=SPECIES[kind], time={"end": 1, "step": 0.01}
    )
    mesh = build_mesh(problem)
    orders = np.random.default_rng(0).integers(0, 2 if domain == "box" else 4, len(mesh))
    assert_engines_agree(problem, mesh=mesh, orders=orders)


@pytest.mark.parametrize("name", ["nagumo", "porous_fisher", "smooth", "burgers"])
def test_on_presets(name):
    """`python -m benchmarks.equations engines` compares all of them."""
    assert_engines_agree(rd.preset(name))


def test_the_native_engine_adapts_mesh_and_orders():
    front = "1/(1 + exp((x - 0.25*sqrt(2)*t)/sqrt(2)))"
    problem = rd.Problem(
        domain={"shape": "interval", "x": [-60, 60]},
        species={
            "u": {
                "diffusion": 1,
                "reaction": "u*(1 - u)*(u - 0.25)",
                "initial": front,
                "exact": front,
            }
        },
        time={"end": 30, "track_error": False},
        space={"engine": "native"},
    )
    result = rd.solve(problem, progress=False)
    assert np.ptp(result.column("elements")) > 0 < np.ptp(result.orders())
    assert result.error("u") < 2e-4 * result.norm("u")


@pytest.mark.parametrize("domain", DOMAINS)
def test_gridfunctions_hold_the_species_and_its_flux(domain):
    problem = rd.Problem(
        domain=DOMAINS[domain], species=SPECIES["paper"], time={"end": 0.01, "step": 0.01}
    )
    mesh = build_mesh(problem)
    orders = np.random.default_rng(1).integers(1, 4, len(mesh))
    result = rd.Simulation(problem, mesh=mesh, orders=orders, warn=False).run()
    u, h = result.gridfunction("u"), result.gridfunction("u", flux=True)
    assert isinstance(h.space, ngsolve.H1 if domain == "line" else ngsolve.HDiv)
    for point in 0.2 + 0.3 * np.random.default_rng(2).random((4, mesh.dimension)):
        assert u(u.space.mesh(*point)) == pytest.approx(result.sample("u", point)[0], abs=1e-9)
        assert np.ravel(h(h.space.mesh(*point))) == pytest.approx(
            result.flux("u", point)[0], abs=1e-5
        )
