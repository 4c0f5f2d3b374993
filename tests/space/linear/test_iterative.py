"""The iterative solver for large 3D meshes gives the direct solver's answer."""

import pytest
from cases import DOMAINS, with_random_orders

import rdlab as rd
from rdlab.space.linear import iterative


@pytest.mark.parametrize("diffusion", [1e-3, 100])
def test_conjugate_gradients_agree_with_cholesky(monkeypatch, diffusion):
    walls = {"left": {"value": "y"}, "top": {"transfer": 2}, "back": {"inflow": 1}}
    problem = rd.Problem(
        domain=DOMAINS[3],
        species={"u": {"diffusion": diffusion, "initial": "sin(4*x)*z", "boundary": walls}},
        time={"end": 0.2, "step": 0.1, "scheme": "euler"},
        space={"order": 2},
    )
    found = []
    for largest in (iterative.LARGEST_DIRECT, 0):
        monkeypatch.setattr(iterative, "LARGEST_DIRECT", largest)
        simulation, _ = with_random_orders(problem, 0, 2)
        simulation.step()
        found.append(simulation.frame.coefficients)
    system = simulation._setup.engine.groups[0].operator._factored[True].system
    assert isinstance(system, iterative.ConjugateGradients)
    assert found[1] == pytest.approx(found[0], abs=1e-10)
