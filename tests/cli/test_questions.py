"""The commands that ask questions, and the files that they write."""

from pathlib import Path

import pandas
import pytest
from questioned import bratu, decay, on_a_line, schnakenberg

import rdlab as rd
from benchmarks.questions import references
from rdlab.cli import main


@pytest.fixture
def ask(tmp_path, monkeypatch, capsys):
    """Runs a command on a problem, and gives all that it said."""
    monkeypatch.chdir(tmp_path)

    def run(command, problem, arguments="", status=0):
        problem.save("problem.toml")
        with pytest.raises(SystemExit) as ending:
            main([command, "problem.toml", *arguments.split()])
        said = "".join(capsys.readouterr())
        assert (ending.value.code or 0) == status, said
        return said

    return run


def test_stability(ask):
    assert "u = 1, v = 0.9: turing" in ask("stability", schnakenberg(), "-o modes.csv -o k.svg")
    assert pandas.read_csv("modes.csv")["growth"][0] == pytest.approx(-0.1)
    assert "growth rate" in Path("k.svg").read_text()
    assert "exists" in ask("stability", schnakenberg(), "-o modes.csv", status=2)
    assert "No uniform" in ask("stability", bratu(), status=2)


def test_steady(ask):
    assert "stable" in ask("steady", bratu(), "-o state.h5")
    assert rd.open("state.h5").sample("u", [0.5]) == pytest.approx(0.1405392)


def test_branch(ask):
    pitchfork = on_a_line({"u": {"diffusion": 1, "reaction": "r*u - u^3"}}, r=0)
    ask("branch", pitchfork, "r -1 4 --switch -o branch.csv")
    last = pandas.read_csv("branch.csv").iloc[-1]
    assert list(last[["branch", "r", "max.u"]]) == pytest.approx([1, 4, 2])


def test_fit(ask):
    references.decaying_cosine().rename(columns={"u": "c"}).to_csv("data.csv", sep=";", decimal=",")
    ask("fit", decay(), "data.csv D k --column u=c --bound D=0: -o fitted.toml")
    assert rd.load("fitted.toml").parameters["D"].value == pytest.approx(0.2, rel=1e-3)


def test_discover(ask):
    problem = on_a_line({"u": {}}, 30, domain={"h": 1}).replace({"time.step": 0.4})
    data = references.fisher(11, 10)
    data.to_csv("data.csv")
    assert "*laplacian(u)" in ask("discover", problem, "data.csv 1 u u^2 laplacian(u) -o f.toml")
    last, run = data.query("t == 8"), rd.Simulation(rd.load("f.toml"), warn=False).run(8)
    assert run.sample("u", last["x"]) == pytest.approx(last["u"].to_numpy(), abs=0.02)
    assert "cannot decide" in ask("discover", problem, "data.csv 1 u", status=1)
