"""What the reactions see of a species that has undershot zero."""

import numpy as np
import pytest

import rdlab as rd


def test_a_guarded_undershoot_counts_as_a_positive_zero():
    """At -0.0, exp(-1/u) would be infinite."""
    species = {"u": {"reaction": "-sqrt(u)", "initial": 1}, "v": {"reaction": "1 + exp(-1/u)"}}
    line = {"shape": "interval", "x": [0, 1], "h": 0.5}
    run = rd.Simulation(rd.Problem(domain=line, species=species, time={"end": 1}))
    layout, kinetics = run.frame.layout, run._setup.equations.kinetics
    state = layout.plus_constants(np.zeros((2, layout.size)), np.array([-1e-3, 1.0]))
    with np.errstate(all="ignore"):
        rates = kinetics.reaction(layout, 0.0, state)
    assert rates[:, layout.starts] == pytest.approx(np.array([[0, 0], [1, 1]]))
