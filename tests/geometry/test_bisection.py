"""Halving and joining elements keeps a conforming mesh of the same domain."""

import numpy as np
import pytest

import rdlab as rd
from rdlab.geometry.build import build_mesh
from rdlab.geometry.locate import locate, relocate
from rdlab.geometry.refined import finest_of, mesh_of
from rdlab.space.layout import Layout, Quadrature
from rdlab.space.transfer import transfer

UNIT = [0, 1]
DOMAINS = {
    "line": {"shape": "interval", "x": UNIT, "periodic": ["x"]},
    "torus": {"shape": "rectangle", "x": UNIT, "y": UNIT, "periodic": ["x", "y"]},
    "regions": {
        "shape": "rectangle",
        "x": UNIT,
        "y": UNIT,
        "h": 0.4,
        "regions": {"a": {"x": [0, 0.3]}},
    },
    "annulus": {"shape": "annulus", "radius": 1, "inner_radius": 0.4},
    "cubes": {"shape": "box", "x": UNIT, "y": UNIT, "z": UNIT, "periodic": ["z"]},
    "tetrahedra": {"shape": "box", "x": UNIT, "y": UNIT, "z": UNIT, "h": 0.6},
}


@pytest.fixture(params=DOMAINS, scope="module")
def first(request):
    return build_mesh(rd.Problem(domain=DOMAINS[request.param], species={"u": {}}, time={"end": 1}))


def scattered(first, seed, rounds=5):
    random, leaves = np.random.default_rng(seed), first.leaves
    for _ in range(rounds):
        leaves = leaves.refined(leaves.levels + (random.random(len(leaves)) < 0.08))
    return mesh_of(leaves)


def wall_measure(mesh, name):
    return np.linalg.norm(mesh.side_normals(mesh.boundary_sides[name]), axis=1).sum()


def test_no_vertex_hangs_and_names_stay(first):
    mesh = scattered(first, 0)
    assert len(mesh) > len(first)
    assert mesh.boundary_sides.keys() == first.boundary_sides.keys()
    for name in first.boundary_sides:  # a hanging vertex would open a wall inside
        straight = pytest.approx(wall_measure(first, name), rel=0.02 if first.curving else 1e-12)
        assert wall_measure(mesh, name) == straight
    for region in range(len(first.region_names)):
        volumes = [
            Layout(m, np.zeros(len(m))).element_masses(np.ones(len(m)))[m.regions == region].sum()
            for m in (first, mesh)
        ]
        assert volumes[1] == pytest.approx(volumes[0], rel=1e-11)


def test_joining_leads_back_to_the_first_mesh(first):
    leaves = scattered(first, 1).leaves
    while len(pairs := leaves.joinable(np.ones(len(leaves), bool))):
        leaves = leaves.joined(pairs)
    assert np.array_equal(leaves.names, first.leaves.names)


def test_the_levels_alone_give_the_mesh(first):
    mesh = scattered(first, 2)
    again = mesh_of(first.leaves.with_levels(mesh.leaves.levels.astype(np.uint8)))
    assert np.array_equal(again.elements, mesh.elements)
    assert np.array_equal(again.points, mesh.points)
    with pytest.raises(ValueError, match="not the levels"):
        first.leaves.with_levels(mesh.leaves.levels[1:])


def test_a_transfer_keeps_polynomials_and_any_mass(first):
    random = np.random.default_rng(3)
    one, other = (
        Layout(m, random.integers(2, 5, len(m))) for m in (scattered(first, 3), scattered(first, 4))
    )

    def parabola(layout):
        return layout.project(lambda b: 1 + b.positions.sum(axis=-1)[None] ** 2, 1, Quadrature())

    miss = other.norms(transfer(one, parabola(one), other) - parabola(other))
    assert miss < (3e-3 if first.curving else 1e-12)
    noise = 1 + random.normal(size=(2, one.size))
    assert transfer(one, noise, other) @ other.integrals == pytest.approx(
        noise @ one.integrals, abs=1e-13
    )


def test_points_are_followed_from_mesh_to_mesh(first):
    one, other = scattered(first, 5), scattered(first, 6)
    points = finest_of([one, other]).centres
    elements, local = relocate(one, *locate(one, points), other)
    assert other.map(elements, local[:, None])[0][:, 0] == pytest.approx(points, abs=1e-9)
    assert local.min() > -1e-9
    assert local.sum(axis=1).max() < 1 + 1e-9
