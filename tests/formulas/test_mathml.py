import pytest
from reading_mathml import read_aloud

from rdlab.formulas import mathml
from rdlab.formulas.grammar import parse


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
