"""A tree as text that parses to it again."""

from __future__ import annotations

from rdlab.formulas.grammar import PRECEDENCE, PREFIXES
from rdlab.formulas.tree import COMPARISONS, Call, Tree


def spell(tree: Tree, weakest: int = 0) -> str:
    """Brackets are put round an operation that binds less tightly than `weakest`.

    >>> from rdlab.formulas.grammar import parse
    >>> spell(parse("((a + b))*(c^2)"))
    '(a + b)*c^2'
    """
    if isinstance(tree, float):
        number = repr(tree).removesuffix(".0")
        return f"({number})" if number[0] == "-" and weakest > PREFIXES["negative"] else number
    if not isinstance(tree, Call):
        return str(tree)
    operation, arguments = tree
    if operation in PREFIXES:
        strength = PREFIXES[operation]
        text = ("not " if operation == "not" else "-") + spell(arguments[0], strength)
    elif operation in PRECEDENCE:
        strength = PRECEDENCE[operation]
        left = spell(arguments[0], strength + (operation == "^" or operation in COMPARISONS))
        right = spell(arguments[1], strength + (operation != "^"))
        text = (operation if operation in ("*", "/", "^") else f" {operation} ").join([left, right])
    else:
        return f"{operation}({', '.join(map(spell, arguments))})"
    return f"({text})" if strength < weakest else text
