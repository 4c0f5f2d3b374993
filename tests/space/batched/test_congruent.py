"""Copies of an element share matrices. Whatever tells elements apart must keep them apart."""

import numpy as np
import pytest

import rdlab as rd
from rdlab.geometry.build import build_mesh
from rdlab.space import threads
from rdlab.space.batched import condensed, congruent
from rdlab.space.batched.mixed import Mixed
from rdlab.space.layout import Layout

STRIP = {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.1, "structured": True}
RIGHT = {"right_half": {"x": [0.5, 1]}}


def shares_matrices(simulation):
    factored = simulation._setup.engine.groups[0].operator._factored[True]
    return all(map(congruent.kinds_of, factored.skeleton.parts, factored.forms))


@pytest.mark.parametrize("scale", [1, 1e-20])
def test_equal_elements_of_unequal_diffusivity_give_the_kinked_steady_state(scale):
    walls = {"left": {"value": 0}, "right": {"value": 1}}
    u = {"diffusion": {"default": scale, "right_half": 3 * scale}, "boundary": walls}
    problem = rd.Problem(
        domain=STRIP | {"regions": RIGHT},
        species={"u": u, "v": u | {"initial": "y"}},
        time={"end": 30 / scale, "step": 1 / scale, "scheme": "euler"},
        space={"order": 2},
    )
    simulation = rd.Simulation(problem, warn=False)
    result, points = simulation.run(), np.random.default_rng(0).uniform(0, 1, (50, 2))
    assert shares_matrices(simulation)
    exact = np.interp(points[:, 0], [0, 0.5, 1], [0, 0.75, 1])
    for name in "uv":
        assert result.sample(name, points) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("order", [0, 2, 4, 5, 8])
@pytest.mark.parametrize("way", [condensed.ByNumPy, condensed.Compiled])
def test_kinds_of_very_unequal_counts_each_meet_their_own_matrix(way, order):
    if way is condensed.Compiled:
        pytest.importorskip("numba")
    mesh = build_mesh(rd.Problem(domain=STRIP, species={"u": {}}, time={"end": 1}))
    with threads.computing():
        skeleton = Mixed().skeleton(Layout(mesh, np.full(len(mesh), order)))
    [part], random = skeleton.parts, np.random.default_rng(1)
    modes, kinds = part.block.modes, random.choice(4, len(mesh), p=[0.02, 0.7, 0.08, 0.2])
    matrices = random.normal(size=(4, modes + part.dofs.shape[1], modes))
    given, shared = (random.normal(size=(2, n)) for n in (len(mesh) * modes, skeleton.size + 1))
    inside, weighed = (
        way(skeleton, [condensed.Recovery(matrices, kinds)]),
        given.reshape(2, -1, modes) * mesh.volumes[:, None],
    )

    loads = np.zeros(shared.shape)
    np.add.at(loads.T, part.dofs, np.einsum("eij,sej->eis", matrices[kinds, modes:], weighed))
    assert inside.loads(given) == pytest.approx(loads)
    local = np.concatenate([weighed, shared[:, part.dofs]], axis=2)
    expected = np.einsum("eij,sei->sej", matrices[kinds], local).reshape(2, -1)
    assert inside.recovered(given, shared) == pytest.approx(expected)
