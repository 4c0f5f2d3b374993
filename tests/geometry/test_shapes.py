"""Meshes of the built-in shapes, against their exact measures and against NGSolve."""

import math
import pickle

import ngsolve
import numpy as np
import pytest

from rdlab.errors import ProblemError
from rdlab.geometry import simplex
from rdlab.geometry.build import build_mesh, check_on_mesh
from rdlab.geometry.grading import singular_corners
from rdlab.geometry.locate import locate
from rdlab.geometry.native import mesh_points, to_ngsolve
from rdlab.model.problem import Problem

INTERVAL = {"shape": "interval", "x": [1, 4], "h": 0.4}
RECTANGLE = {"shape": "rectangle", "x": [1, 4], "y": [-1, 1], "h": 0.5}
BOX = {"shape": "box", "x": [1, 4], "y": [-1, 1], "z": [0, 1], "h": 0.8}
DISK = {"shape": "disk", "radius": 3, "h": 0.9}
ANNULUS = {"shape": "annulus", "radius": 3, "inner_radius": 1, "h": 0.7}
ELL = {"shape": "polygon", "points": [[0, 0], [0, 2], [1, 2], [1, 1], [2, 1], [2, 0]], "h": 0.4}
HOLE = [[0.2, 0.2], [0.6, 0.2], [0.2, 0.5]]
SHAPES = {
    "interval": (INTERVAL, 3, {"left": 1, "right": 1}),
    "rectangle": (RECTANGLE, 6, {"left": 2, "right": 2, "bottom": 3, "top": 3}),
    "box": (BOX, 6, {"left": 2, "right": 2, "bottom": 3, "top": 3, "back": 6, "front": 6}),
    "disk": (DISK, 9 * math.pi, {"outer": 6 * math.pi}),
    "annulus": (ANNULUS, 8 * math.pi, {"outer": 6 * math.pi, "inner": 2 * math.pi}),
    "polygon": ({**ELL, "holes": [HOLE]}, 2.94, {"outer": 8, "inner": 1.2}),
}
ROWS, CUBES = ({**domain, "structured": True} for domain in (RECTANGLE, BOX))
SHAPES |= {"rows": (ROWS, *SHAPES["rectangle"][1:]), "cubes": (CUBES, *SHAPES["box"][1:])}


def problem_on(domain, **species):
    return Problem(domain=domain, species={"u": {"diffusion": 1, **species}}, time={"end": 1})


def mesh_of(domain, **more):
    return build_mesh(problem_on({**domain, **more}))


def measures(mesh):
    native = to_ngsolve(mesh)
    values = ngsolve.Integrate(ngsolve.CF(1), native, order=14, region_wise=True)
    names = np.array(native.GetMaterials())
    return {name: np.array(values)[names == name].sum() for name in mesh.region_names}


def side_measure(mesh, name):
    sides = mesh.boundary_sides[name]
    lengths = np.linalg.norm(mesh.side_normals(sides), axis=1)
    return lengths.sum() / math.factorial(mesh.dimension - 1)


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_has_its_exact_measure_and_boundaries(name):
    domain, measure, sides = SHAPES[name]
    problem = problem_on(domain)
    mesh = build_mesh(problem)
    assert problem.domain.measure == pytest.approx(measure)
    assert measures(mesh) == pytest.approx({"default": measure}, rel=1e-8)
    assert set(problem.domain.boundary_names) == set(sides) == set(mesh.boundary_sides) - {"all"}
    chords = 0.03 if mesh.curving else 1e-10
    assert {side: side_measure(mesh, side) for side in sides} == pytest.approx(sides, rel=chords)
    assert 0.4 < len(mesh) / problem.domain.expected_elements < 2.5
    assert mesh.bounds == pytest.approx(problem.domain.bounds, abs=1e-3)


@pytest.mark.parametrize("copied", [False, True])
@pytest.mark.parametrize("name", SHAPES)
def test_points_are_located_where_ngsolve_puts_them(name, copied):
    mesh = mesh_of(SHAPES[name][0])
    if copied:
        mesh = pickle.loads(pickle.dumps(mesh))
    rng = np.random.default_rng(0)
    elements = rng.integers(len(mesh), size=400)
    reference = rng.dirichlet(np.full(mesh.dimension + 1, 0.7), 400)[:, :-1]
    points = mesh.map(elements, reference[:, None])[0][:, 0]
    found, local = locate(mesh, points)
    assert np.array_equal(found, elements)
    assert local == pytest.approx(reference, abs=1e-9)

    native = to_ngsolve(mesh)
    theirs = np.array([[v.nr for v in element.vertices] for element in native.Elements()])
    assert np.array_equal(np.sort(theirs), mesh.elements)
    ranks = np.argsort(np.argsort(theirs))[elements]
    weights = np.take_along_axis(simplex.barycentric(reference), ranks, axis=1)[:, :-1]
    position = ngsolve.CF((ngsolve.x, ngsolve.y, ngsolve.z)[: mesh.dimension])
    assert position(mesh_points(native, elements, weights)) == pytest.approx(points, abs=1e-9)


def test_points_outside_have_no_element():
    mesh = mesh_of(ANNULUS)
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    for radius, inside in [(0, False), (0.99, False), (1, True), (3, True), (3.01, False)]:
        assert ((locate(mesh, radius * circle)[0] >= 0) == inside).all()
    assert (locate(mesh, np.array([[np.nan, 2], [np.inf, 0], [1e300, 0]]))[0] == -1).all()
    assert len(locate(mesh, np.empty((0, 2)))[0]) == 0


@pytest.mark.parametrize(
    ("domain", "left", "total"),
    [(INTERVAL, 1, 3), (RECTANGLE, 2, 6), (BOX, 2, 6), (ROWS, 2, 6), (CUBES, 2, 6)],
)
def test_a_later_region_covers_an_earlier_one(domain, left, total):
    mesh = mesh_of(domain, regions={"a": {"x": [0, 3]}, "b": {"x": [2, 3.5]}})
    expected = {"default": total - 2.5 * left, "a": left, "b": 1.5 * left}
    assert measures(mesh) == pytest.approx(expected)
    assert (mesh.centres[mesh.regions == mesh.region_names.index("a"), 0] < 2).all()
    assert sum(map(len, mesh.boundary_sides.values())) == 2 * len(mesh.boundary_sides["all"])


def test_regions_of_a_curved_shape():
    mesh = mesh_of(ANNULUS, regions={"quarter": {"x": [0, 9], "y": [0, 9]}})
    assert measures(mesh) == pytest.approx({"default": 6 * np.pi, "quarter": 2 * np.pi}, rel=1e-8)
    assert side_measure(mesh, "inner") == pytest.approx(2 * np.pi, rel=0.03)


@pytest.mark.parametrize("regions", [{}, {"patch": {"x": [1, 2], "y": [-1, 0.3]}}])
@pytest.mark.parametrize(
    ("domain", "axes"),
    [
        (INTERVAL, "x"),
        (RECTANGLE, "y"),
        (RECTANGLE, "xy"),
        (BOX, "z"),
        (BOX, "xyz"),
        (ROWS, "y"),
        (ROWS, "xy"),
        (CUBES, "xyz"),
    ],
)
def test_periodic_sides_are_joined_point_for_point(domain, axes, regions):
    if domain is INTERVAL and regions:
        regions = {"patch": {"x": [1, 2]}}
    problem = problem_on({**domain, "periodic": list(axes), "regions": regions})
    mesh = build_mesh(problem)
    assert set(mesh.boundary_sides) == {"all", *problem.domain.boundary_names}
    assert sum(map(len, mesh.boundary_sides.values())) == 2 * len(mesh.boundary_sides["all"])
    first, second = (mesh.points[mesh.side_vertices(sides)] for sides in mesh.facet_sides.T)
    periods = (first - second) / np.diff(mesh.bounds)[:, 0]
    assert periods == pytest.approx(np.round(periods[:, :1]) + 0 * periods, abs=1e-9)
    assert abs(periods).max(axis=(0, 1)).round().tolist() == [
        a in axes for a in "xyz"[: mesh.dimension]
    ]


@pytest.mark.parametrize("scale", [1e-9, 1e6])
@pytest.mark.parametrize("domain", [RECTANGLE, ANNULUS, ROWS])
def test_the_mesh_does_not_depend_on_units(domain, scale):
    scaled = {
        k: v if k in ("shape", "structured") else np.multiply(v, scale).tolist()
        for k, v in domain.items()
    }
    mesh, reference = mesh_of(scaled), mesh_of(domain)
    assert mesh.points / scale == pytest.approx(reference.points, abs=1e-9)
    assert measures(mesh)["default"] / scale**2 == pytest.approx(measures(reference)["default"])


def test_a_thin_annulus_is_refined_until_no_element_folds():
    mesh = mesh_of(ANNULUS, inner_radius=2.997)
    assert measures(mesh)["default"] == pytest.approx(np.pi * (9 - 2.997**2), rel=1e-3)


def test_no_piece_is_left_out_where_regions_nearly_touch_the_rim():
    regions = {"a": {"x": [0, 3], "y": [-3, 3]}, "b": {"x": [-2.1, 2.1], "y": [-2.1, 2.1]}}
    half = (9 * np.pi - 4.2**2) / 2
    expected = {"default": half, "a": half, "b": 4.2**2}
    assert measures(mesh_of(DISK, regions=regions)) == pytest.approx(expected, rel=1e-6)


def test_a_region_too_thin_to_mesh_is_refused():
    with pytest.raises(ProblemError, match=r"domain: .*widen its thinnest part"):
        mesh_of(RECTANGLE, regions={"a": {"x": [2, 2 + 1e-9]}})


def test_structured_rows_have_no_flat_angle_even_in_thin_regions():
    mesh = mesh_of(ROWS, regions={"a": {"y": [0, 1e-3]}, "b": {"x": [2, 2.001]}})
    corners = mesh.points[mesh.elements]
    a, b, c = np.sort(np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2)).T
    assert np.degrees(np.arccos((a**2 + b**2 - c**2) / (2 * a * b))).max() < 113
    assert measures(mesh)["a"] == pytest.approx(2.999e-3)


def test_what_a_structured_mesh_cannot_be_is_refused():
    with pytest.raises(ProblemError, match=r"domain\.regions: Two sides nearly coincide"):
        mesh_of(ROWS, regions={"a": {"x": [2, 2 + 1e-9]}})
    with pytest.raises(ProblemError, match=r"domain\.structured: This does not belong here"):
        mesh_of(DISK, structured=True)
    specks = [dict.fromkeys("xyz", (n / 400, (n + 0.5) / 400)) for n in range(400)]
    with pytest.raises(ProblemError, match="degrees of freedom"):
        problem_on({**CUBES, "x": [0, 1], "regions": {"a": specks}})


def test_singular_corners():
    def corners(domain, **more):
        mesh = mesh_of(domain, **more)
        return sorted(mesh.points[singular_corners(mesh)].round(9).tolist())

    assert corners(RECTANGLE) == corners(BOX) == corners(ANNULUS) == []
    assert corners(RECTANGLE, regions={"strip": {"x": [2, 3]}}) == []
    assert corners(ELL) == [[1, 1]]
    assert corners(RECTANGLE, regions={"a": {"x": [2, 3], "y": [0, 1]}}) == [[2, 0], [3, 0]]


@pytest.mark.parametrize(
    "domain",
    [
        ELL,
        {**BOX, "regions": {"a": {"x": [2, 4], "y": [0, 1], "z": [0.5, 1]}}},
        {**DISK, "regions": {"a": {"x": [0, 3], "y": [0, 3]}}},
        {**ROWS, "regions": {"a": {"x": [2, 4], "y": [0, 1]}}},
    ],
)
def test_grading_halves_the_smallest_element_and_stays_conforming(domain):
    coarse, once, fine = (mesh_of(domain, grade=grade) for grade in (0, 2, 8))
    assert fine.sizes.min() == pytest.approx(once.sizes.min() / 64)
    assert measures(fine) == pytest.approx(measures(coarse))
    for name in coarse.boundary_sides:
        assert side_measure(fine, name) == pytest.approx(side_measure(coarse, name))


def test_a_covered_region_is_refused():
    with pytest.raises(ProblemError, match=r"domain\.regions\.a: .*later regions cover it"):
        mesh_of(RECTANGLE, regions={"a": {"x": [2, 3]}, "b": {"x": [1, 3.5]}})


def test_what_the_regions_leave_over_needs_a_value():
    domain = {**RECTANGLE, "regions": {"a": {"x": [1, 2]}, "b": {"x": [2, 4]}}}
    problem = problem_on(domain, initial={"a": 1, "b": 2})
    check_on_mesh(problem, build_mesh(problem))
    problem = problem.replace({"domain.regions.b.x": [3, 4]})
    with pytest.raises(ProblemError, match=r"species\.u\.initial: .*'default'"):
        check_on_mesh(problem, build_mesh(problem))
