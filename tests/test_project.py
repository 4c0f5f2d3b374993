"""The project's own files agree with each other."""

import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

import rdlab as rd

ROOT = Path(__file__).parents[1]


def test_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    in_all = extras["all"][0].removeprefix("rdlab[").removesuffix("]").split(",")
    wanted = project["dependencies"] + [entry for name in in_all for entry in extras[name]]
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == "python" + project["requires-python"]
    assert sorted(pip["pip"]) == sorted([*wanted, "-e ."])


def test_ci_runs_the_test_command_of_the_readme():
    commands = [line for line in (ROOT / "README.md").read_text().splitlines() if "/pytest" in line]
    assert len(commands) == 1
    assert commands[0] in (ROOT / ".ci" / "run").read_text()


def test_every_public_name_resolves():
    assert all(callable(getattr(rd, name)) for name in dir(rd))


def test_a_plain_solve_imports_nothing_heavy():
    code = (
        "import sys, rdlab as rd; rd.Simulation(rd.preset('wave')).step();"
        "print({'panel', 'holoviews', 'dask', 'pandas', 'matplotlib', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
