import math

import numpy as np
import pytest

import rdlab as rd
from rdlab.run.rewinding import RewindableSimulation

DECAY = rd.Problem(
    domain={"shape": "interval", "x": [0, 1], "h": 0.5},
    parameters={"k": 1},
    species={"u": {"diffusion": 0.01, "reaction": "-k*u", "initial": "1 + cos(pi*x)"}},
    time={"end": 1, "step": 0.05, "save_every": 0.25, "track_error": True},
)


@pytest.mark.parametrize(
    "settings", [{"time.scheme": "sbdf2"}, {"time.step": None, "domain.h": None}]
)
def test_going_on_from_a_saved_time_repeats_the_run_with_its_error(settings):
    simulation = RewindableSimulation(DECAY.replace(settings))
    first = simulation.run()
    simulation.paint("u", [0.5], 0.2, 9)
    simulation.rewind(0.5)
    assert 0.5 <= simulation.t < 1
    again = simulation.run()
    assert (again.times.tolist(), again.changes) == (first.times.tolist(), ())
    for name in ("mass.u", "total_estimate"):
        assert np.allclose(again.column(name), first.column(name), rtol=1e-6)


def test_a_later_setting_acts_from_the_time_gone_back_to():
    simulation = RewindableSimulation(DECAY, max_frames=3)
    simulation.run()
    simulation.set({"parameters.k": 3})
    with pytest.raises(rd.ProblemError, match="No frame was saved"):
        simulation.rewind(0.25)
    simulation.rewind(0.5)
    assert simulation.run().integral("u") == pytest.approx(math.exp(-0.5 - 1.5), rel=1e-3)
