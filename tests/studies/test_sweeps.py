"""Sweeps on real Dask processes, all on the loopback address."""

import json
import os
import pickle
import signal
import sys
from contextlib import ExitStack

import distributed
import moving_front
import numpy as np
import pandas
import psutil
import pytest
from stored_runs import start_python, wait_until

import rdlab as rd

DECAY = rd.Problem(
    domain={"shape": "interval", "x": [0, 1], "h": 0.25},
    parameters={"a": 1, "b": 1},
    species={"u": {"diffusion": 1, "reaction": "-a*u", "initial": "b", "exact": "b*exp(-a*t)"}},
    time={"end": 1, "step": 0.05, "save_every": 0.5},
    space={"order": 1},
)
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def assert_exact(table):
    exact = table.get("parameters.b", 1) * np.exp(-table["parameters.a"].astype(float))
    assert set(table["status"]) == {"ok"}
    for column in ("mass.u", "min.u", "max.u"):
        assert table[column].tolist() == pytest.approx(exact.tolist(), rel=1e-3)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of a scheduler and two workers, each a process of its own."""
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(role, *options):
            log = stack.enter_context((folder / "log").open("a"))
            command = ["-m", f"distributed.cli.dask_{role}", *LOOPBACK, "--scheduler-file", file]
            process = stack.enter_context(start_python(*command, *options, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        options = "--nthreads", "1", "--no-nanny", "--local-directory", folder
        workers = {process.pid: process for process in [start("worker", *options) for _ in "ab"]}
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, timeout=300, set_as_default=False))
        client.wait_for_workers(2, timeout=300)
        yield client, workers


@pytest.fixture
def client(cluster):
    return cluster[0]


def test_a_worker_is_killed_in_the_middle_of_a_case(cluster, tmp_path):
    (client, workers), marker = cluster, str(tmp_path / "killed")
    pids = set(workers)

    def fatal_once(x):
        if os.getpid() in pids and not os.path.exists(marker):
            with open(marker, "w") as file:
                file.write(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 + 0 * x

    problem = DECAY.replace({"species.u.exact": None})
    grid = {"parameters.a": [0.5], "species.u.initial": [1, "1", "1.0", fatal_once, "2/2", "3/3"]}
    table = rd.sweep(problem, grid, client, progress=False)
    assert_exact(table)
    assert len(table) == 6
    assert workers[int((tmp_path / "killed").read_text())].wait(60) == -signal.SIGKILL
    assert len(client.nthreads()) == 1


def test_a_tidy_table_in_the_order_of_the_grid(client):
    grid = {"parameters.a": np.linspace(0.5, 1.5, 3), "parameters.b": range(1, 3)}
    table = rd.sweep(
        DECAY,
        grid,
        client.scheduler.address,
        measure=lambda result: {"midway": result.integral("u", 0.5)},
    )
    assert isinstance(table, pandas.DataFrame)
    assert table[list(grid)].values.tolist() == [[a, b] for a in (0.5, 1, 1.5) for b in (1, 2)]
    assert_exact(table)
    assert table["error.u"].max() < 1e-4
    midway = table["parameters.b"] * np.exp(-table["parameters.a"] / 2)
    assert table["midway"].tolist() == pytest.approx(midway.tolist(), rel=1e-4)

    tiles = pickle.loads(pickle.dumps(table)).picture().axes
    assert tiles[3].get_title() == "a = 1\nb = 2"
    assert tiles[3].get_subplotspec().get_geometry()[:2] == (3, 2)
    assert tiles[3].lines[0].get_ydata() == pytest.approx(2 / np.e, rel=1e-4)
    assert len({tile.get_ylim() for tile in tiles}) == 1


def test_cases_whose_meshes_adapt(client):
    table = rd.sweep(moving_front.problem(1), {"time.end": [30, 60]}, client=client, progress=False)
    assert table["total_estimate"].between(0, 1e-3).all()
    for tile, t in zip(table.picture().axes, table["t"], strict=True):
        x, values = tile.lines[0].get_data()
        assert values == pytest.approx(moving_front.exact(x, t), abs=0.01)


def test_failed_cases_are_rows(client):
    reactions = ["-u", "9*u^2", "<script>", "log(-u)", "0"]
    table = rd.sweep(
        DECAY,
        {"species.u.reaction": reactions},
        client,
        measure=lambda result: 1 / round(result.integral("u") - 1),
        progress=False,
    )
    assert table["status"].tolist() == ["ok", *["failed"] * 4]
    assert table["measure"][0] == -1
    assert 0 < table["t"][1] < 0.3
    assert np.isnan(table["mass.u"][1])
    assert "species.u.reaction" in table["message"][2]
    assert "species.u.reaction" in table["message"][3]
    assert "ZeroDivisionError" in table["message"][4]
    page = table._repr_html_()
    assert "<img" in page
    assert "<script>" not in page


def test_an_interrupted_sweep_runs_only_what_is_missing(client, tmp_path):
    grid, seen = {"parameters.a": [0.5, 1, 1.5, 2]}, []

    def interrupt_third(result):
        seen.append(result)
        if len(seen) == 3:
            raise KeyboardInterrupt
        return {}

    with pytest.raises(KeyboardInterrupt, match="2 of 4") as stop:
        rd.sweep(DECAY, grid, client, out=tmp_path, measure=interrupt_third, progress=False)
    assert sorted(stop.value.result["status"]) == ["not run", "not run", "ok", "ok"]
    done = {file: file.read_bytes() for file in tmp_path.glob("cases/*.h5")}
    damaged = done.popitem()[0]
    damaged.write_bytes(b"damaged")

    table = rd.sweep(DECAY, grid, client, out=tmp_path, progress=False)
    assert_exact(table)
    assert len(done) == 2
    assert all(file.read_bytes() == content for file, content in done.items())
    assert rd.open(table["file"][1]).integral("u", 0.5) == pytest.approx(np.exp(-0.5), rel=1e-4)

    other = rd.sweep(DECAY.replace({"parameters.b": 2}), grid, client, out=tmp_path, progress=False)
    assert other["mass.u"].tolist() == pytest.approx((2 * table["mass.u"]).tolist())


@pytest.fixture
def client_in_this_process():
    """Its worker sees the limits that a test sets."""
    options = {"processes": False, "n_workers": 1, "host": "127.0.0.1", "protocol": "tcp"}
    with distributed.Client(
        dashboard_address="127.0.0.1:0", set_as_default=False, **options
    ) as client:
        yield client


@pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
def test_a_case_that_met_a_limit_runs_again_once_it_is_raised(
    client_in_this_process, tmp_path, monkeypatch
):
    def only_row(problem, limit, value):
        monkeypatch.setenv(limit, value)
        grid, client = {"parameters.a": [1]}, client_in_this_process
        return rd.sweep(problem, grid, client, out=tmp_path, progress=False).iloc[0]

    free_steps = DECAY.replace({"time.step": None})
    assert "RDLAB_MAX_STEPS" in only_row(free_steps, "RDLAB_MAX_STEPS", "2")["message"]
    assert only_row(free_steps, "RDLAB_MAX_STEPS", "1e4")["status"] == "ok"

    narrow = rd.Problem(
        domain={"shape": "interval", "x": [0, 1]},
        parameters={"a": 1},
        species={"u": {"diffusion": 1e-5, "initial": "a*exp(-(300*(x - 0.5))^2)"}},
        time={"end": 0.01},
    )
    coarse = only_row(narrow, "RDLAB_MAX_ELEMENTS", "2")
    assert "RDLAB_MAX_ELEMENTS" in coarse["warnings"]
    assert only_row(narrow, "RDLAB_MAX_ELEMENTS", "2")["seconds"] == coarse["seconds"]
    assert only_row(narrow, "RDLAB_MAX_ELEMENTS", "1e3")["dofs"] > coarse["dofs"]


def test_kept_cases_tell_functions_of_one_name_apart(client, tmp_path):
    for level in (1, 2):
        problem = DECAY.replace({"species.u.initial": lambda x, level=level: level + 0 * x})
        table = rd.sweep(problem, {"parameters.a": [0]}, client, out=tmp_path, progress=False)
        assert table["mass.u"][0] == pytest.approx(level)


def test_a_script_needs_no_guard_and_outlives_a_case_that_kills_its_worker(tmp_path):
    DECAY.save(tmp_path / "decay.toml")
    script = tmp_path / "script.py"
    script.write_text(
        "import os, rdlab as rd\n"
        "print('started')\n"
        "me = os.getpid()\n"
        "grid = {'species.u.initial': [1, lambda x: x if os.getpid() == me else os._exit(9), 2]}\n"
        "table = rd.sweep(rd.load('decay.toml'), grid, workers=2, progress=False)\n"
        "table[['status', 'mass.u', 'message']].to_csv('table.csv')\n"
    )
    addresses, children = set(), set()

    def has_ended():
        try:
            family = psutil.Process(process.pid).children()
            children.update(family)
            for member in (psutil.Process(process.pid), *family):
                addresses.update(each.laddr.ip for each in member.net_connections("tcp"))
        except psutil.Error:
            pass
        return process.poll() is not None

    with start_python(script, cwd=tmp_path) as process:
        wait_until(has_ended, pause=0.2)
        assert (process.returncode, *process.communicate()) == (0, "started\n", "")
    table = pandas.read_csv(tmp_path / "table.csv")
    assert table["status"].tolist() == ["ok", "failed", "ok"]
    assert table["mass.u"][2] == pytest.approx(2 / np.e, rel=1e-4)
    assert "died" in table["message"][1]
    assert addresses == {"127.0.0.1"}
    assert not any(child.is_running() for child in children)


@pytest.mark.parametrize(
    ("grid", "options", "words"),
    [
        ({}, {}, "Give keys"),
        ({"time.stpe": [0.1, 0.2]}, {}, "Did you mean 'step'"),
        ({"parameters.a": 1}, {}, "not a list"),
        ({"parameters.a": []}, {}, "not a list"),
        ({"time.scheme": "ark2"}, {}, "not a list"),
        ({"parameters.a": range(10**12)}, {}, "above the limit"),
        ({"parameters.a": range(10**5)}, {}, "100,000 cases is above the limit of 10,000"),
        ({"parameters.a": range(10**30)}, {}, "above the limit"),
        ({"parameters.a": [1]}, {"workers": 0}, "whole number"),
        ({"parameters.a": [1]}, {"client": 4}, "Dask client"),
        ({"parameters.a": [1]}, {"measure": "mass"}, "function"),
    ],
)
def test_bad_requests_are_refused_before_anything_runs(grid, options, words):
    with pytest.raises(rd.ProblemError, match=words):
        rd.sweep(DECAY, grid, progress=False, **options)


def test_a_missing_dask_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(rd.ProblemError, match=r'pip install "\.\[sweep\]"'):
        rd.sweep(DECAY, {"parameters.a": [1]})
