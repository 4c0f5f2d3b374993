"""The command line, as a user meets it."""

import os
import re
import signal
import socket
from pathlib import Path

import dask
import distributed
import numpy as np
import pandas
import pytest
from cases import solve
from PIL import Image
from stored_runs import FISHER, assert_same_run, start_python, wait_until

import rdlab as rd
from rdlab.cli import main, values

pytestmark = pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
HEAT = """
title = "Heat"
domain = { shape = "interval", x = [0, 1], h = 0.25 }
parameters.a = 1
time = { end = 0.5, step = 0.05, save_every = 0.25 }

[species.u]
diffusion = 0.1
reaction = "-a*u"
initial = "1 + cos(pi*x)"
exact = "exp(-a*t)*(1 + exp(-0.1*pi^2*t)*cos(pi*x))"
"""


@pytest.fixture
def rdlab(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that has heat.toml, and gives all that it said."""
    monkeypatch.chdir(tmp_path)
    Path("heat.toml").write_text(HEAT)

    def command(line, *more, status=0):
        with pytest.raises(SystemExit) as ending:
            main([*line.split(), *more])
        said = "".join(capsys.readouterr())
        assert ending.value.code == status, said
        return said

    return command


def figure(pattern, said):
    return float(re.search(pattern + r" ([-+\de.]+\d)", said)[1])


def test_run_resume_and_export(rdlab):
    said = rdlab("run heat.toml --set parameters.a=2 --set time.step=.025 --out run.h5")
    assert figure("mass", said) == pytest.approx(np.exp(-1), rel=1e-4)
    assert figure("L2 error", said) < 1e-4
    assert "20 steps" in said
    assert "--overwrite" in rdlab("run heat.toml --out run.h5", status=2)
    assert "ended at t = 0.5" in rdlab("resume run.h5")
    assert "later end" in rdlab("resume run.h5 --set time.end=0.25", status=2)
    said = rdlab("resume run.h5 --set time.end=1")
    assert figure("mass", said) == pytest.approx(np.exp(-2), rel=1e-4)
    rdlab("export run.h5 history.csv series.pvd")
    table = pandas.read_csv("history.csv")
    assert table["mass.u"].tolist() == pytest.approx(np.exp(-2 * table["t"]).tolist(), rel=1e-4)
    rdlab("export run.h5 u.png --time 0.25 --field u --field order --resolution 50")
    assert Image.open("u.png").format == "PNG"
    assert "Cannot write u.vtu" in rdlab("export run.h5 u.vtu --resolution 200", status=2)
    rdlab("run heat.toml --out run.h5 --overwrite")
    assert rd.open("run.h5").times[-1] == 0.5


def test_verify_and_accuracy(rdlab):
    problem = rd.load("heat.toml")
    assert str(rd.verify(problem, solve(problem))) in rdlab("run heat.toml --verify")
    rdlab("run heat.toml --set space.order=1 --accuracy 1e-5 --out run.h5")
    result = rd.open("run.h5")
    assert result.error("u") < 1e-5 * result.norm("u")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run wvae", "Did you mean 'wave'"),
        ("run absent.toml", "No such file"),
        ("run .", "not a file"),
        ("run run.h5", "rdlab resume"),
        ("run heat.toml --set time.stpe=1", "Did you mean 'step'"),
        ("run heat.toml --set time.step", "needs a key"),
        ("run heat.toml --set time.step=0,1", "decimal point"),
        ("run heat.toml --set domain.h=1e-9", "limit"),
        ("run heat.toml --out absent/run.h5", "no folder"),
        ("run heat.toml --out heat.toml --overwrite", "rdlab export"),
        ("run heat.toml --accuracy fine", "Invalid value"),
        ("resume heat.toml", "not a run file"),
        ("export absent.h5 a.png", "No such file"),
        ("sweep heat.toml", "--vary"),
        ("sweep heat.toml --vary parameters.b=1,2", "parameters.b"),
        ("sweep heat.toml --vary parameters.a=0:1", "START:STOP:COUNT"),
        ("sweep heat.toml --vary parameters.a=0:1:3:log", "one side of 0"),
        ("sweep heat.toml --vary parameters.a=1,2 --field w", "'w'"),
        ("sweep heat.toml --vary parameters.a=1,2 --plane z=0", "Only a 3D"),
        ("serve --set time.end=1", "Name the problem"),
        ("presets wvae", "Did you mean 'wave'"),
        ("solve", "No such command"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(line, words, rdlab):
    assert words in rdlab(line, status=2)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("heat.toml", HEAT)]


def test_a_failed_run_exits_with_1_and_its_remedy_can_be_pasted(rdlab):
    line = "run heat.toml --set parameters.a=300"
    said = rdlab(line, "--out", "run.h5", status=1)
    assert rd.open("run.h5").times[-1] < 0.5
    rdlab(f"{line} {re.search('Try: (.*)', said)[1]}")


def test_a_fault_of_our_own_has_no_traceback_either(rdlab, monkeypatch):
    monkeypatch.setattr(rd, "solve", lambda *_, **__: {}["\x1b[2J"])
    said = rdlab("run heat.toml", status=1)
    assert "RDLAB_DEBUG" in said
    assert "\x1b" not in said


def test_warnings_are_sentences(rdlab):
    said = rdlab("run heat.toml --set time.scheme=centred3 --set time.end=0.1")
    assert "Warning: The scheme 'centred3'" in said
    assert ".py" not in said


@pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals.")
def test_a_request_to_terminate_keeps_the_last_step(tmp_path):
    path, problem = tmp_path / "run.h5", FISHER.replace({"time.end": 1e4, "parameters.r": 0.5})
    problem.save(tmp_path / "long.toml")
    with start_python("-m", "rdlab", "run", "long.toml", "-o", path.name, cwd=tmp_path) as process:
        try:
            wait_until(lambda: path.exists() and len(rd.open(path).times) > 2, process)
            process.terminate()
            _, said = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "rdlab resume run.h5" in said
    assert "Traceback" not in said
    assert f"Interrupted at t = {rd.open(path).times[-1]:.6g}. " in said


def test_ctrl_c_without_a_file_makes_one(rdlab, monkeypatch):
    Path("heat-interrupted.h5").write_text("mine")
    step = rd.Simulation._step

    def interrupted(simulation, until):
        if simulation.t > 0.32:
            signal.default_int_handler(signal.SIGINT, None)
        step(simulation, until)

    with monkeypatch.context() as patch:
        patch.setattr(rd.Simulation, "_step", interrupted)
        assert "rdlab resume heat-interrupted-2.h5" in rdlab("run heat.toml", status=130)
    assert rd.open("heat-interrupted-2.h5").times == pytest.approx([0, 0.25, 0.35])
    rdlab("resume heat-interrupted-2.h5")
    assert_same_run(rd.open("heat-interrupted-2.h5"), solve(rd.load("heat.toml")))


def test_sweep_on_a_scheduler(rdlab):
    line = "sweep heat.toml --vary parameters.a=0:2:3 --vary space.order=3,99 --scheduler"
    place = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", scheduler_kwargs=place
    ) as cluster:
        said = rdlab(line, cluster.scheduler_address)
    assert "Solved 3 of 6 cases" in said
    assert "Case 1 failed: space.order" in said
    table = pandas.read_csv("heat-sweep/sweep.csv")
    assert table["mass.u"][::2].tolist() == pytest.approx(np.exp([0, -0.5, -1]), rel=1e-4)
    assert Image.open("heat-sweep/sweep.png").format == "PNG"

    with socket.socket() as unanswered, dask.config.set({"distributed.comm.timeouts.connect": 1}):
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert "Solved 3 of 6 cases" in rdlab(line, address)  # all are kept, so none is sent
        assert "No scheduler answers" in rdlab(line, address, "--set", "time.end=1", status=2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1, 2.5,none", [1, 2.5, None]),
        ("[1, 2]", [1, 2]),
        ("[0, 1],[0, 2]", [[0, 1], [0, 2]]),
        ("max(u, 0),x == 1,'a,b'", ["max(u, 0)", "x == 1", "a,b"]),
        ("-0.1:0.2:4", [-0.1, 0, 0.1, 0.2]),
        ("1e-3:1e-1:3:log", [0.001, 0.01, 0.1]),
    ],
)
def test_values_to_vary(text, expected):
    assert values.grid([f"key={text}"]) == {"key": expected}


def test_presets_are_listed_and_printed(rdlab):
    assert [line.split()[0] for line in rdlab("presets").splitlines()] == rd.presets()
    Path("mine.toml").write_text(rdlab("presets wave"), encoding="utf-8")
    assert rd.load("mine.toml") == rd.preset("wave")


def test_notebooks_are_copied_but_never_over_the_users(rdlab):
    rdlab("notebooks course")
    first = min(Path("course").glob("*.ipynb"))
    first.write_text("mine")
    assert first.name in rdlab("notebooks course")
    assert first.read_text() == "mine"


def test_serve_passes_on_its_options(rdlab, monkeypatch):
    calls = []
    monkeypatch.setattr("rdlab.dashboard.serving.serve", lambda *arguments: calls.append(arguments))
    rdlab("serve")
    rdlab("serve wave --set time.end=1 --port 8000 --no-show --allow-origin lab")
    problem = rd.preset("wave").replace({"time.end": 1})
    assert calls == [
        (None, 5006, "localhost", True, ()),
        (problem, 8000, "localhost", False, ["lab"]),
    ]


def test_the_summary_gives_the_gathered_error_if_it_is_tracked(rdlab):
    assert "gathered" not in rdlab("run heat.toml")
    said = rdlab("run heat.toml --set domain.h=none --set time.scheme=euler -o run.h5")
    result = rd.open("run.h5")
    gathered = float(re.search(r"gathered so far.* about (\S+)\.", said)[1])
    assert gathered == pytest.approx(result.error("u") / result.norm("u"), rel=0.2)
    assert f"{len(result.mesh_at(0.5))} elements of order" in said
