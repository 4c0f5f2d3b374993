import re
from xml.etree import ElementTree

import numpy as np
import pytest

import rdlab as rd
from rdlab.formulas import mathml
from rdlab.formulas.grammar import parse
from rdlab.model import typeset


def read_aloud(markup):
    """What a reader sees, with braces where the layout itself groups."""

    def read(node):
        parts = [read(child) for child in node]
        if pattern := {"mfrac": "{%s}/{%s}", "msup": "%s^{%s}", "msub": "%s_%s"}.get(node.tag):
            return pattern % tuple(parts)
        inside = (node.text or "") + "".join(parts)
        return {"msqrt": f"√{{{inside}}}", "mspace": " "}.get(node.tag, inside)

    return read(ElementTree.fromstring(f"<all>{markup}</all>")).replace("\xa0", " ")


@pytest.mark.parametrize(
    ("typed", "seen"),
    [
        ("r*u*(1 - u)", "r u (1−u)"),
        ("a - (b - c)", "a−(b−c)"),
        ("a - (b + c)*d", "a−(b+c) d"),
        ("a - -b", "a−(−b)"),
        ("a*-b", "a (−b)"),
        ("-(a + b)", "−(a+b)"),
        ("-a^2", "−a^{2}"),
        ("(-a)^2", "(−a)^{2}"),
        ("(a^b)^c", "(a^{b})^{c}"),
        ("(a/b)^2", "({a}/{b})^{2}"),
        ("a/(b*c)", "{a}/{b c}"),
        ("2*3", "2·3"),
        ("2*(1/3)", "2·{1}/{3}"),
        ("2.5e-7^a", "(2.5×10^{−7})^{a}"),
        ("sqrt(mu1 + lambda)", "√{μ_1+λ}"),
        ("2*(0 < x <= 1)", "2 [0<x≤1]"),
        ("(x < 0 or y < 0) and t > 1", "(x<0 or y<0) and t>1"),
        ("(x < 1) < y", "[x<1]<y"),
        ("abs(u - v)", "|u−v|"),
    ],
)
def test_brackets_keep_the_meaning(typed, seen):
    assert read_aloud(mathml.expression(parse(typed))) == seen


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
