"""Surfaces in space, against exact solutions."""

import meshio
import ngsolve
import numpy as np
import pytest
from netgen import occ
from scipy.integrate import solve_ivp

import rdlab as rd
from rdlab.geometry.build import build_mesh
from rdlab.geometry.nearest import on_surface

pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")

SPHERE = {"shape": "sphere", "radius": 1}
TORUS = {"shape": "torus", "radius": 2, "tube_radius": 0.7}
HARMONICS = {1: "z", 2: "x*z", 3: "x*y*z", 4: "x*y*(7*z^2 - 1)"}


def problem(domain, end=0.05, tables=None, **species):
    tables = {"time": {"end": end}, **(tables or {})}
    return rd.Problem(domain=domain, species={"u": species}, **tables)


def solve(*arguments, **species):
    return rd.solve(problem(*arguments, **species), progress=False)


def fixed(order, end=0.02, steps=8):
    return {"space": {"order": order}, "time": {"end": end, "step": end / steps, "scheme": "ark4"}}


def relative_error(result):
    return result.error("u") / result.norm("u")


def harmonic(degree):
    exact = f"{HARMONICS[degree]}*exp(-{degree * (degree + 1)}*t)"
    return {"diffusion": 1, "initial": exact, "exact": exact}


def saved(path, place, columns, rows):
    """A grid of triangles over the unit square, turned every way, with its points placed so."""
    s, r = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1), indexing="ij")
    n = np.arange(s.size).reshape(s.shape)
    a, b, c, d = (corner.ravel() for corner in (n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]))
    triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, d, c])])
    meshio.write_points_cells(
        path, np.column_stack(place(s.ravel(), r.ravel())), {"triangle": triangles}
    )
    return {"file": str(path)}


def folded(s, r):
    """The rectangle [0, 2] x [0, 1], bent upwards at its middle. Along it runs x + z."""
    return np.minimum(2 * s, 1), r, np.maximum(2 * s - 1, 0)


@pytest.mark.parametrize("degree", [4])
def test_harmonics_decay_at_their_rates_and_the_run_knows_its_error(degree):
    result = solve(SPHERE, **harmonic(degree))
    rate = np.log(result.norm("u", 0) / result.norm("u")) / 0.05
    assert rate == pytest.approx(degree * (degree + 1), rel=1e-4)
    assert relative_error(result) < 2e-4
    assert 0.3 < result.column("total_estimate")[-1] / relative_error(result) < 3


@pytest.mark.parametrize("order", [2, 4])
def test_the_full_order_on_the_sphere(order):
    coarse, fine = (solve({**SPHERE, "h": h}, 1, fixed(order), **harmonic(3)) for h in (0.6, 0.3))
    assert len(fine.mesh) == 4 * len(coarse.mesh)
    for norm, expected in (("l2", order + 1), ("flux", order + 2)):
        assert np.log2(coarse.error("u", norm=norm) / fine.error("u", norm=norm)) > expected - 0.25


def test_on_the_torus():
    bending = "(2 - 2/sqrt(x^2 + y^2))/0.49"  # minus the Laplacian of z, over z
    species = {"diffusion": 1, "reaction": f"({bending} - 1)*u", "initial": "z"}
    result = solve({**TORUS, "h": 1}, 1, fixed(4, 0.2), **species, exact="z*exp(-t)")
    assert relative_error(result) < 1e-3
    assert result.integral("1") == pytest.approx(4 * np.pi**2 * 2 * 0.7, rel=1e-6)


def test_a_band_with_walls_and_regions():
    domain = {**SPHERE, "z": [-0.5, 0.6], "h": 0.45, "regions": {"north": {"z": [0.2, 1]}}}
    exact = harmonic(1)["exact"]
    walls = {"top": {"value": exact}, "bottom": {"inflow": "-sqrt(0.75)*exp(-2*t)"}}
    result = solve(domain, 1, fixed(4), **harmonic(1), boundary=walls)
    assert relative_error(result) < 1e-4
    assert result.integral("1", region="north") == pytest.approx(2 * np.pi * 0.4, rel=1e-5)


def test_a_netgen_surface_is_curved():
    domain = {"geometry": occ.Sphere((0, 0, 0), 1).faces[0], "h": 0.7}
    assert relative_error(solve(domain, 1, fixed(4), **harmonic(2))) < 1e-4


@pytest.mark.parametrize(
    ("equation", "exact"),
    [
        ("laplacian(u) - div(u*vector(-y, x, 0))", "(x*cos(t) + y*sin(t))*z*exp(-6*t)"),
        ("y*dx(u) - x*dy(u)", "(x*cos(t) + y*sin(t))*z"),
        ("-laplacian(laplacian(u))/6", "x*z*exp(-6*t)"),
        ("div(grad(u) - u*vector(x, y, z))", "x*z*exp(-6*t)"),  # a normal flow carries nothing
        ("laplacian(u) + grad(z)^2 + laplacian(z)^2 - 1 - 3*z^2", "x*z*exp(-6*t)"),
    ],
)
def test_operators_are_along_the_surface(equation, exact):
    species = {"equation": equation, "initial": "x*z", "exact": exact}
    assert relative_error(solve({**SPHERE, "h": 0.6}, 1, fixed(4, 0.1, 4), **species)) < 5e-4


def test_only_the_tangential_part_of_a_diffusivity_counts():
    tilted = [
        ["1 + x^2", "x*y", "x*z + x"],
        ["x*y", "1 + y^2", "y*z + y"],
        ["x*z + x", "y*z + y", "1 + z^2 + 2*z"],
    ]
    matrix = [
        [f"{entry} + 9*{a}*{b}" for entry, b in zip(row, "xyz", strict=True)]
        for row, a in zip(tilted, "xyz", strict=True)
    ]
    species = {**harmonic(2), "diffusion": matrix}
    result = solve({**SPHERE, "h": 0.6}, 1, fixed(4), **species)
    assert relative_error(result) < 5e-4
    assert result.error("u", norm="flux") < 2e-3


def test_samples_fluxes_and_gridfunctions():
    result = solve({**SPHERE, "h": 0.4}, 1, fixed(5, steps=2), **harmonic(2))
    points = np.random.default_rng(0).normal(size=(50, 3))
    unit = points / np.linalg.norm(points, axis=1, keepdims=True)
    (x, _, z), decay = unit.T, np.exp(-0.12)
    assert result.sample("u", points) == pytest.approx(x * z * decay, abs=5e-5)
    assert result.sample("laplacian(u)", points) == pytest.approx(-6 * x * z * decay, abs=0.03)
    turned = result.sample("dx(dz(u)) - dz(dx(u))", points)
    assert turned == pytest.approx((x**2 - z**2) * decay, abs=0.03)
    slopes = unit[:, ::-1] * [1, 0, 1] - 2 * (x * z)[:, None] * unit
    assert result.flux("u", points) == pytest.approx(-decay * slopes, abs=1e-4)
    assert np.isnan(result.sample("u", [[np.nan, 0, 0]])).all()
    u, around = result.gridfunction("u"), ngsolve.ds(bonus_intorder=12)
    moment = ngsolve.Integrate(u * ngsolve.x * ngsolve.z * around, u.space.mesh)
    assert moment == pytest.approx(4 * np.pi / 15 * decay, rel=1e-6)


def test_the_nearest_point_of_a_torus_and_of_a_folded_sheet(tmp_path):
    points = np.random.default_rng(0).uniform(-4, 4, (400, 3))
    found = on_surface(build_mesh(problem(TORUS)), points)
    from_ring = np.hypot(np.hypot(*points.T[:2]) - 2, points[:, 2])
    assert np.linalg.norm(found - points, axis=1) == pytest.approx(abs(from_ring - 0.7), abs=1e-4)
    sheet = build_mesh(problem(saved(tmp_path / "sheet.obj", folded, 2, 40)))
    on_halves = [points.clip(0, [1, 1, 0]), points.clip([1, 0, 0], 1)]
    nearer = np.linalg.norm(on_halves - points, axis=2).argmin(axis=0)
    assert on_surface(sheet, points) == pytest.approx(np.choose(nearer[:, None], on_halves))


@pytest.mark.parametrize("engine", ["batched", pytest.param("native", marks=pytest.mark.extra)])
def test_chemotaxis_on_a_folded_sheet_is_that_on_the_flat_one(tmp_path, engine):
    def run(domain, along, engine):
        cells = {"equation": "div(grad(u) - 3*u*grad(v))", "initial": f"2 + cos(pi*({along})/2)"}
        signal = {"capacity": 0, "equation": "laplacian(v) + u - v"}
        typed = rd.Problem(domain=domain, species={"u": cells, "v": signal}, **fixed(4, 0.2, 4))
        return rd.solve(typed.replace({"space.engine": engine}), progress=False)

    sheet = run(saved(tmp_path / "sheet.stl", folded, 6, 1), "x + z", engine)
    line, s = run({"shape": "interval", "x": [0, 2], "h": 0.1}, "x", "batched"), np.linspace(0, 1)
    found = sheet.sample("u", np.column_stack(folded(s, s)))
    assert found == pytest.approx(line.sample("u", 2 * s), abs=2e-3)
    assert sheet.integral("u") == pytest.approx(4, rel=1e-8)


def test_a_surface_with_one_side(tmp_path):
    def moebius(s, r):
        reach = 2 + (r - 0.5) * np.cos(np.pi * s)
        return (
            reach * np.cos(2 * np.pi * s),
            reach * np.sin(2 * np.pi * s),
            (r - 0.5) * np.sin(np.pi * s),
        )

    domain = saved(tmp_path / "band.stl", moebius, 24, 2)
    tables = {"space": {"order": 2}, "time": {"end": 300, "step": 15, "scheme": "euler"}}
    result = solve(domain, 1, tables, diffusion=1, initial="y")
    assert np.ptp(result.sample("u", result.mesh.points)) < 1e-4
    assert result.integral("u") == pytest.approx(result.integral("u", 0), abs=1e-9)
    assert len(result.mesh.boundary_sides["all"]) == 48


@pytest.mark.parametrize("end", [[0, 0, -1], [3, 3, -9]])
def test_a_front_is_measured_along_the_surface(end):
    front = {"species": "u", "level": 0.25, "start": [0, 0, 1], "end": end}
    result = solve({**SPHERE, "h": 0.6}, 1, {**fixed(4), "front": front}, **harmonic(1))
    assert result.front() == pytest.approx(np.arccos(0.25 * np.exp(0.04)), abs=1e-3)


@pytest.mark.extra
def test_painting_resuming_and_exporting(tmp_path):
    typed = problem(
        SPHERE,
        0.02,
        {"adapt": {"tolerance": 0.01}, "time": {"end": 0.02, "save_every": 0.01}},
        diffusion=0.1,
    )
    simulation = rd.Simulation(typed, tmp_path / "run.h5", warn=False)
    simulation.paint("u", [[0, 5, 0]], 0.3, 1.0)
    painted = simulation.result.integral("u")
    assert painted == pytest.approx(np.pi * 0.3**2, rel=0.03)  # a cap has the area of that disk
    assert len(simulation.mesh) > len(simulation.mesh.first)
    simulation.run(until=0.01)
    del simulation
    result = rd.Simulation.resume(tmp_path / "run.h5").run()
    assert result.integral("u") == pytest.approx(painted, rel=1e-10)
    assert result.sample("u", [[0, 1, 0], [0, -1, 0]]) == pytest.approx([1, 0], abs=0.02)
    result.export(tmp_path / "last.vtu", flux=True)
    grid = meshio.read(tmp_path / "last.vtu")
    assert np.linalg.det(grid.points[grid.cells[0].data]).min() > 0  # they all face outwards
    assert np.linalg.norm(grid.points, axis=1) == pytest.approx(1, abs=1e-5)
    assert np.vecdot(grid.point_data["flux.u"], grid.points) == pytest.approx(0, abs=1e-3)


@pytest.mark.extra
def test_mesh_and_orders_follow_a_front_round_the_sphere():
    edges = np.linspace(0, np.pi, 1501)
    angles, areas = (edges[1:] + edges[:-1]) / 2, -np.diff(np.cos(edges))

    def rate(_, u):
        inflow = 0.004 * np.sin(edges) * np.diff(u, prepend=u[0], append=u[-1]) / edges[1]
        return np.diff(inflow) / areas + 4 * u * (1 - u) * (u - 0.1)

    start = 1 / (1 + np.exp(40 * (0.85 - np.cos(angles))))
    exact = solve_ivp(rate, (0, 4), start, "LSODA", rtol=1e-8, atol=1e-10, lband=1, uband=1).y[
        :, -1
    ]
    species = {"reaction": "4*u*(1 - u)*(u - 0.1)", "initial": "1/(1 + exp(40*(0.85 - z)))"}
    result = solve(SPHERE, 4, diffusion=0.004, **species)
    turns = 2.4 * np.arange(len(angles))
    points = np.column_stack(
        [np.sin(angles) * np.cos(turns), np.sin(angles) * np.sin(turns), np.cos(angles)]
    )
    error = np.sqrt((result.sample("u", points) - exact) ** 2 @ areas / (exact**2 @ areas))
    assert error < 2e-3
    assert 0.3 < result.column("total_estimate")[-1] / error < 3
    assert len(result.mesh) > len(result.mesh.first)
    assert np.ptp(result.orders()) > 1


@pytest.mark.parametrize(
    ("domain", "key"),
    [
        ({**TORUS, "tube_radius": 2}, "tube_radius"),
        ({"shape": "torus", "radius": 1}, "tube_radius"),
        ({**SPHERE, "z": [1, 2]}, "z"),
        ({**SPHERE, "inner_radius": 0.5}, "inner_radius"),
        ({**SPHERE, "symmetry": "axial"}, "symmetry"),
    ],
)
def test_bad_shapes_name_their_key(domain, key):
    with pytest.raises(rd.ProblemError, match=f"domain.{key}"):
        problem(domain, diffusion=1)


@pytest.mark.extra
def test_formulas_that_only_just_hold_on_the_sphere():
    typed = problem(SPHERE, initial="x^2 + y^2 + z^2")
    result = rd.Simulation(typed.replace({"domain.h": 0.6})).result
    near_pole = np.random.default_rng(0).normal([0, 0, 1], 1e-5, (500, 3))
    assert result.sample("u + acos(z)", near_pole) == pytest.approx(1, abs=1e-3)


def test_a_closed_surface_has_no_walls():
    with pytest.raises(rd.ProblemError, match="Unknown boundary"):
        problem(SPHERE, diffusion=1, boundary={"outer": {"value": 1}})
