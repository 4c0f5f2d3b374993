"""Copies of an element share matrices. Whatever tells elements apart must keep them apart."""

import numpy as np
import pytest

import rdlab as rd
from rdlab.space.batched import congruent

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


def test_kinds_of_very_unequal_counts_each_meet_their_own_matrix():
    random = np.random.default_rng(1)
    of_elements = random.permutation(np.repeat([0, 1, 2, 3], [1, 40, 7, 13]))
    kinds = congruent.Kinds(np.unique(of_elements, return_index=True)[1], of_elements)
    matrices, vectors = random.normal(size=(4, 5, 3)), random.normal(size=(2, 61, 3))
    expected = np.einsum("eij,sej->sei", matrices[of_elements], vectors)
    assert kinds.apply(kinds.for_rows(matrices), vectors) == pytest.approx(expected)
