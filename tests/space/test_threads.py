"""rdlab takes no more threads than it should, and leaves the user's as they were."""

import ngsolve
import pytest
from stored_runs import FISHER

import rdlab as rd
from rdlab.space import threads
from rdlab.studies.sweep_cases import run_case

pytestmark = pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")


def ngsolve_threads():
    with ngsolve.TaskManager():
        return ngsolve.GetNumThreads()


def test_ngsolve_has_its_threads_back_after_a_solve():
    before = ngsolve_threads()
    ngsolve.SetNumThreads(3)
    try:
        with threads.computing():
            rd.Simulation(FISHER).step()
            assert ngsolve_threads() == 1
        assert ngsolve_threads() == 3
    finally:
        ngsolve.SetNumThreads(before)


def test_a_case_of_a_sweep_keeps_to_one_thread(monkeypatch):
    monkeypatch.setenv("RDLAB_THREADS", "4")
    pool, helped = threads._pool, []
    monkeypatch.setattr(threads, "_pool", lambda process: helped.append(True) or pool(process))

    def initial(x):
        threads.each(abs, [1, 2], large=True)
        return 0 * x

    problem = FISHER.replace({"species.u.initial": initial, "time.end": 0.05})
    assert run_case(problem, all_frames=False).message == ""
    assert not helped
    rd.Simulation(problem)
    assert helped
