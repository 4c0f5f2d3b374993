import re

import numpy as np
import pytest
from reading_mathml import read_aloud

import rdlab as rd
from rdlab.model import typeset


def problem_with(species, **more):
    domain = {"shape": "interval", "x": [0, 1]}
    return rd.Problem(domain=domain, species=species, time={"end": 1}, **more)


def test_equations_and_conditions():
    walls = {"left": {"transfer": 2, "ambient": 1}}
    problem = problem_with(
        {
            "v": {"reaction": "u - v", "initial": np.ones(3)},
            "u": {"diffusion": "1 + u", "reaction": "-u*v + 1", "boundary": walls},
        }
    )
    assert read_aloud(typeset.equations(problem)) == ("{∂u}/{∂t}=∇·((1+u) ∇u)−u v+1{∂v}/{∂t}=u−v")
    seen = read_aloud(typeset.conditions(problem))
    for part in ("v=an image", "outflow of u=2 (u−1)  on left", "no flux elsewhere"):
        assert part in seen


def test_labels_are_escaped():
    label = '<img src=x onerror="alert(1)">'
    problem = problem_with({"u": {"reaction": "a"}}, parameters={"a": {"value": 1, "label": label}})
    assert read_aloud(typeset.parameters(problem)) == f"a=1{label}"


def test_a_large_model_is_summarised():
    species = {f"g{n}": {"reaction": f"-g{n}"} for n in range(30)} | {"V": {"diffusion": 1}}
    seen = read_aloud(typeset.equations(problem_with(species)))
    assert seen.startswith("{∂V}/{∂t}")
    assert len(re.findall("∂t", seen)) == 4
    assert "27 more species" in seen


@pytest.mark.parametrize("name", rd.presets())
def test_presets_have_one_equation_for_each_species(name):
    problem = rd.preset(name)
    parts = typeset.equations(problem) + typeset.conditions(problem) + typeset.parameters(problem)
    assert read_aloud(parts).count("/{∂t}") == len(problem.species)
