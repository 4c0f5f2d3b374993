"""Stepping by hand: times, stimuli, changes, and conservation."""

import threading
from pathlib import Path

import numpy as np
import pytest
from cases import DISK, DOMAINS, solve

import rdlab as rd
from rdlab.space.layout import Layout

SHARED = Path(__file__).parents[3] / "shared"
BUMP = "exp(-30*((x - 0.4)^2 + (y - 0.4)^2))"


def line(species=None, time=None, **tables):
    species = {"diffusion": 1, **(species or {})}
    time = {"end": 1, "step": 0.1, **(time or {})}
    return rd.Problem(domain=DOMAINS[1], species={"u": species}, time=time, **tables)


@pytest.mark.parametrize("step", [0.07, 0.3, 5, None])
def test_save_times_and_the_end_are_hit_exactly(step):
    result = solve(line({"reaction": 1}, {"end": 1.05, "step": step, "save_every": 0.1}))
    assert result.times.tolist() == [n / 10 for n in range(11)] + [1.05]
    assert [result.integral("u", t) for t in result.times] == pytest.approx(result.times)
    assert result.history.dt.max() <= (step or 1) * (1 + 1e-9)
    assert result.history.dt.sum() == pytest.approx(1.05)


def test_run_lands_on_any_time_and_goes_past_the_end():
    simulation = rd.Simulation(line({"reaction": 1}))
    assert simulation.run(0.123).times[-1] == simulation.t == 0.123
    assert not simulation.finished
    assert simulation.run(2.5).integral("u") == pytest.approx(2.5)
    with pytest.raises(rd.ProblemError, match="after the present"):
        simulation.run(1)


def test_frames_are_thinned_to_their_limit():
    result = rd.Simulation(line(time={"step": 0.02}), max_frames=10).run()
    assert 5 < len(result.times) <= 11
    assert (result.times[0], result.times[-1], len(result.history)) == (0, 1, 51)


@pytest.mark.parametrize("scheme", ["euler", "sbdf3", "cnab", "ark2", "ark3"])
def test_pulses_deliver_their_exact_dose(scheme):
    pulse = {"species": "u", "amount": "10*(x < 0.5)", "start": 0.13, "duration": 0.02}
    stimulus = [{**pulse, "period": 0.3, "count": 2}, {**pulse, "start": 0, "amount": 1}]
    result = solve(line(time={"scheme": scheme}, stimulus=stimulus))
    assert result.integral("u") == pytest.approx(2 * 5 * 0.02 + 0.02, abs=1e-10)
    for edge in (0.02, 0.13, 0.15, 0.43, 0.45):
        assert abs(result.history.t - edge).min() < 1e-14


@pytest.mark.parametrize("step", [0.1, None])
def test_steps_land_where_a_formula_switches(step):
    result = solve(
        line({"boundary": {"left": {"inflow": "3*(0.21 < t <= 0.333)"}}}, {"step": step})
    )
    assert result.integral("u") == pytest.approx(3 * 0.123, abs=1e-10)


@pytest.mark.parametrize("scheme", ["sbdf3", "ark3"])
def test_set_changes_the_run_from_now_on(scheme):
    time = {"scheme": scheme, "step": 0.01}
    simulation = rd.Simulation(line({"reaction": "a*u", "initial": 1}, time, parameters={"a": 1}))
    simulation.run(0.5)
    factored = simulation._setup.engine.groups[0].operator
    simulation.set({"parameters.a": -2, "space.order": 2})
    result = simulation.run()
    assert result.integral("u") == pytest.approx(np.exp(0.5 - 1), rel=1e-5)
    assert (result.orders() == 2).all()
    assert result.changes[0][0] == 0.5
    assert simulation._setup.engine.groups[0].operator is factored


@pytest.mark.parametrize(
    "change",
    [
        {"domain.h": 0.05},
        {"species.u.initial": 2},
        {"species.v.reaction": 1},
        {"species.u.diffusion": "x - 0.5"},
        {"species.u.reaction": "1/(u - u)"},
        {"time.stepp": 0.1},
    ],
)
def test_a_refused_change_leaves_the_run_intact(change):
    simulation = rd.Simulation(line({"reaction": 1}))
    simulation.step()
    with pytest.raises(rd.ProblemError):
        simulation.set(change)
    assert simulation.run().integral("u") == pytest.approx(1)


def test_painting_sets_a_value_that_then_spreads():
    species = {"u": {"diffusion": 0.01}}
    domain, time = {**DOMAINS[2], "h": 0.1}, {"end": 1, "step": 0.1, "scheme": "sbdf2"}
    simulation = rd.Simulation(rd.Problem(domain=domain, species=species, time=time, adapt={}))
    simulation.run(0.3)
    simulation.paint("u", [0.5, 0.5], 0.3, 2)
    painted = simulation.result
    assert painted.sample("u", [[0.5, 0.5], [0.05, 0.05]]) == pytest.approx([2, 0], abs=1e-6)
    assert painted.integral("u") == pytest.approx(2 * np.pi * 0.09, rel=0.02)
    assert simulation.run().integral("u") == pytest.approx(painted.integral("u"), rel=1e-12)


@pytest.mark.parametrize("domain", [DOMAINS[2], DISK, DOMAINS[3]], ids=["square", "disk", "cube"])
def test_transfer_keeps_each_elements_mass(domain):
    mesh = rd.Simulation(rd.Problem(domain=domain, species={"u": {}}, time={"end": 1})).mesh
    random = np.random.default_rng(0)
    old, new = (Layout(mesh, random.integers(0, 5, len(mesh))) for _ in range(2))
    vectors = random.normal(size=(2, old.size))
    masses = new.element_masses(old.transfer(vectors, new))
    assert masses == pytest.approx(old.element_masses(vectors), abs=1e-15)


def test_each_elements_balance_holds_through_adaptation():
    """Its change of mass is its source less the flux through its edges, by Gauss's rule."""
    problem = rd.Problem(
        domain=DOMAINS[2],
        species={"u": {"diffusion": 0.05, "reaction": "x", "initial": BUMP}},
        time={"end": 0.6, "step": 0.05, "scheme": "euler", "save_every": 0.05},
        adapt={"theta_min": 0.3},
    )
    result = solve(problem)
    mesh, (nodes, weights) = result.mesh, np.polynomial.legendre.leggauss(5)
    starts = mesh.points[mesh.elements]
    edges = np.roll(starts, -1, axis=1) - starts
    normals = edges[..., ::-1] * [1, -1]
    normals *= np.sign(np.vecdot(normals, starts - mesh.centres[:, None]))[..., None]
    points = starts[:, :, None] + edges[:, :, None] * (nodes[:, None] + 1) / 2

    def masses(t):
        frame = result.frame(t)
        return frame.layout.element_masses(frame.coefficients[0])

    for before, t in zip(result.times, result.times[1:], strict=False):
        flux = result.flux("u", points.reshape(-1, 2), t).reshape(points.shape)
        outflow = np.einsum("efqa,efa,q->e", flux, normals, weights / 2)
        source = mesh.centres[:, 0] * mesh.volumes
        assert masses(t) - masses(before) == pytest.approx(0.05 * (source - outflow), abs=1e-14)
    changes = np.diff([result.orders(t) for t in result.times], axis=0)
    assert changes.min() < 0 < changes.max()


@pytest.mark.parametrize("scheme", ["sbdf3", "cnab", "ark3"])
@pytest.mark.parametrize("adapt", [{"theta_min": 0.3}, {"tolerance": 0.02}], ids=str)
@pytest.mark.parametrize("domain", [DOMAINS[2], DISK], ids=["square", "disk"])
def test_total_mass_is_conserved_through_adaptation(scheme, adapt, domain):
    species = {"u": {"diffusion": 0.1, "initial": BUMP}}
    time = {"end": 0.5, "step": 0.025, "scheme": scheme}
    problem = rd.Problem(domain=domain, species=species, time=time, adapt=adapt)
    history = rd.Simulation(problem, warn=False).run().history
    assert history.dofs.nunique() > 1
    assert np.ptp(history["mass.u"]) < 1e-12


def test_species_of_equal_diffusivity_share_one_factorisation():
    species = {name: {"diffusion": d, "initial": "x"} for name, d in zip("abc", "dd1", strict=True)}
    time = {"end": 1, "step": 0.1}
    problem = rd.Problem(domain=DOMAINS[2], parameters={"d": 2}, species=species, time=time)
    simulation = rd.Simulation(problem)
    simulation.run()
    groups = simulation._setup.engine.groups
    assert [(g.species, g.operator.factorisations) for g in groups] == [([0, 1], 1), ([2], 1)]


def test_an_internal_variable_has_no_flux_unknowns():
    result = solve(line({"diffusion": 0, "reaction": "-u", "initial": "x", "exact": "x*exp(-t)"}))
    assert result.history.dofs[0] == 10 * 5
    assert result.error("u") < 1e-5


def test_simulations_in_threads_give_the_same_numbers_as_alone():
    problem = rd.preset("cyclic").replace({"domain.h": 0.4, "time.end": 1.2})

    def run():
        return rd.Simulation(problem, warn=False).run().frame().coefficients

    found = []
    threads = [threading.Thread(target=lambda: found.append(run())) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    alone = run()
    assert [np.array_equal(alone, other) for other in found] == [True] * 4


def test_sharing_the_cores_changes_no_number(monkeypatch):
    monkeypatch.setattr("rdlab.space.batched.skeleton._ENTRIES_AT_ONCE", 3000)
    monkeypatch.setattr("rdlab.space.linear.sparse.WORTH_THREADS", 1000)
    monkeypatch.setattr("rdlab.space.batched.condensed.WORTH_THREADS", 1000)
    monkeypatch.setenv("RDLAB_SOLVER", "compiled")
    monkeypatch.setattr("rdlab.space.linear.frontal.cholesky._WORTH_THREADS", 0)
    problem, found = rd.preset("cyclic").replace({"domain.h": 0.3, "time.end": 0.6}), []
    for count in "123":
        monkeypatch.setenv("RDLAB_THREADS", count)
        found.append(rd.Simulation(problem, warn=False).run().frame().coefficients)
    assert [np.array_equal(found[0], other) for other in found[1:]] == [True, True]


def test_the_progress_bar_reaches_the_end(capsys):
    rd.solve(line())
    assert "100%" in capsys.readouterr().err


@pytest.mark.skipif(not SHARED.exists(), reason="needs the ring problem and its reference values")
def test_the_ring_agrees_with_its_reference():
    result = solve(rd.load(SHARED / "problems" / "ring.toml"))
    table = np.loadtxt(SHARED / "data" / "reference" / "ring.csv", delimiter=",", skiprows=1)
    miss = result.sample("u", table[:, :2]) - table[:, 2]
    assert np.linalg.norm(miss) < 5e-3 * np.linalg.norm(table[:, 2])
    behind = result.front() - np.linalg.norm(result.mesh.centres, axis=1)
    assert result.orders()[abs(behind) < 0.05].mean() > 6
    assert result.orders()[behind > 0.4].mean() < 3


def test_adaptive_steps_save_at_round_times_by_default():
    assert solve(line(time={"end": 30, "step": None})).times.tolist() == list(range(31))


def test_the_step_that_wakes_a_species_from_zero_is_controlled():
    stimulus = [{"species": "u", "amount": 1, "start": 500, "duration": 2}]
    problem = line({"reaction": "-u^2"}, {"end": 1000, "step": None}, stimulus=stimulus)
    assert rd.Simulation(problem).run(502).integral("u") == pytest.approx(np.tanh(2), rel=1e-3)
