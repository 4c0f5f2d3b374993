"""Expression trees as MathML, which browsers draw with no script and no font from elsewhere."""

from __future__ import annotations

import re
import unicodedata
from html import escape

from rdlab.formulas.grammar import PRECEDENCE, PREFIXES
from rdlab.formulas.tree import COMPARISONS, Call, Tree

_SUM, _PRODUCT, _POWER = (PRECEDENCE[symbol] for symbol in "+*^")
_ATOM = _POWER + 1
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_THIN_SPACE = '<mspace width="0.17em"></mspace>'
NABLA, PARTIAL = (f'<mi mathvariant="normal">{sign}</mi>' for sign in "∇∂")
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉", "mean": "⟨⟩"}
_PREFIXED = {
    "grad": NABLA,
    "div": f"{NABLA}<mo>·</mo>",
    "laplacian": f"<msup>{NABLA}<mn>2</mn></msup>",
    **{f"d{axis}": f"<msub>{PARTIAL}<mi>{axis}</mi></msub>" for axis in "xyz"},
}


def row(*parts: str) -> str:
    return f"<mrow>{''.join(parts)}</mrow>"


def operator(sign: str) -> str:
    return f"<mo>{escape(sign)}</mo>"


def text(words: str) -> str:
    return f"<mtext>{escape(words).replace(' ', '&#160;')}</mtext>"


def fraction(above: str, below: str) -> str:
    return f"<mfrac>{row(above)}{row(below)}</mfrac>"


def fenced(inside: str, pair: str = "()") -> str:
    """Only what is tall stretches its brackets: without a maths font, stretched ones gape."""
    stretchy = "true" if re.search("<mfrac|<mtable", inside) else "false"
    left, right = (f'<mo stretchy="{stretchy}" lspace="0" rspace="0">{s}</mo>' for s in pair)
    return row(left, inside, right)


def number(value: float) -> str:
    digits, _, exponent = f"{abs(value):.10g}".partition("e")
    shown = f"<mn>{digits}</mn>"
    if exponent:
        power = f"<msup><mn>10</mn>{number(int(exponent))}</msup>"
        shown = power if digits == "1" else row(shown, operator("×"), power)
    return row(operator("−"), shown) if value < 0 else shown


def name(word: str) -> str:
    """Greek names become letters, and what follows an underscore or a letter a subscript.

    >>> name("mu1")
    '<msub><mi>μ</mi><mn>1</mn></msub>'
    """
    parts = re.fullmatch(r"([^\W\d_]+)(?:_(.+)|(\d+))", word)
    if not parts or (len(_greek(parts[1])) > 1 and len(parts[2] or "") > 2):
        return f"<mi>{escape(_greek(word))}</mi>"
    index = parts[2] or parts[3]
    below = f"<mn>{escape(index)}</mn>" if index.isdecimal() else f"<mi>{escape(index)}</mi>"
    return f"<msub>{name(parts[1])}{below}</msub>"


def _greek(word: str) -> str:
    if not (word.isascii() and word.isalpha() and word[1:].islower()):
        return word
    case, letter = "CAPITAL" if word[0].isupper() else "SMALL", word.upper()
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {letter.replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return word


def expression(tree: Tree) -> str:
    return _set(tree)[0]


def factor(tree: Tree) -> str:
    """In brackets, if a product with it needs them."""
    return _operand(tree, _PRODUCT)


def is_negated(tree: Tree) -> bool:
    """Whether it is set with a leading minus, and so can follow a term without a plus."""
    while isinstance(tree, Call) and tree.operation in ("+", "-", "*"):
        tree = tree.arguments[0]
    if isinstance(tree, Call):
        return tree.operation == "negative"
    return isinstance(tree, float) and tree < 0


def term(tree: Tree) -> str:
    """As the next term of a sum, with its sign."""
    if is_negated(tree):
        return expression(tree).replace("<mo>−</mo>", '<mo form="infix">−</mo>', 1)
    return operator("+") + _operand(tree, _SUM)


def _operand(tree: Tree, weakest: int, follows: bool = False) -> str:
    markup, precedence = _set(tree)
    if precedence < _SUM <= weakest:  # a condition used as a number, in Iverson's brackets
        return fenced(markup, "[]")
    return fenced(markup) if precedence < weakest or (follows and is_negated(tree)) else markup


def _set(tree: Tree) -> tuple[str, int]:
    """The markup, and how tightly its outermost operation binds."""
    if isinstance(tree, str):
        return name(tree), _ATOM
    if isinstance(tree, float | int):
        markup = number(tree)
        return markup, _ATOM if markup.startswith("<mn>") else _PRODUCT
    if not isinstance(tree, Call):
        return text("given data"), _ATOM
    operation, arguments = tree
    if operation == "negative":
        return row(operator("−"), _operand(arguments[0], _PRODUCT, True)), _PRODUCT
    if operation == "not":
        return row(text("not "), fenced(expression(arguments[0]))), PREFIXES["not"]
    if operation in PRECEDENCE:
        return _binary(operation, *arguments)
    if operation in _PREFIXED:
        return row(_PREFIXED[operation], _operated_on(arguments[0])), _POWER
    if operation == "dot":
        first, second = (_operand(argument, _POWER) for argument in arguments)
        return row(first, operator("·"), second), _PRODUCT
    inside = [expression(argument) for argument in arguments]
    if operation == "vector":
        return fenced(operator(",").join(inside)), _ATOM
    if operation == "integral":
        return row(operator("∫"), fenced(inside[0])), _POWER
    if operation == "sqrt":
        return f"<msqrt>{inside[0]}</msqrt>", _POWER
    if operation in _FENCES:
        return fenced(inside[0], _FENCES[operation]), _ATOM
    return row(f"<mi>{escape(operation)}</mi>", fenced(operator(",").join(inside))), _ATOM


def _operated_on(tree: Tree) -> str:
    is_operator = isinstance(tree, Call) and tree.operation in _PREFIXED
    return expression(tree) if is_operator else _operand(tree, _ATOM)


def _binary(operation: str, left: Tree, right: Tree) -> tuple[str, int]:
    precedence = PRECEDENCE[operation]
    if operation == "/":
        return fraction(expression(left), expression(right)), _POWER
    if operation == "^":
        return f"<msup>{row(_operand(left, _ATOM))}{row(expression(right))}</msup>", _POWER
    if operation == "and" and _is_chain(left, right):
        assert isinstance(right, Call)
        sign = operator(_SIGNS.get(right.operation, right.operation))
        return row(expression(left), sign, _operand(right.arguments[1], _SUM)), precedence
    logical = operation in ("and", "or")
    first = _operand(left, precedence if logical or precedence >= _SUM else _SUM)
    tighter = precedence + (operation == "-") if logical or precedence >= _SUM else _SUM
    second = _operand(right, tighter, follows=precedence >= _SUM)
    if logical:
        sign = text(f" {operation} ")
    elif operation == "*":  # side by side, two numbers or two words would read as one
        word = re.search(r"<mi>\w\w+</mi>(</mrow>)*$", first) or (
            isinstance(right, str) and len(_greek(right)) > 3
        )
        sign = operator("·") if word or re.match(r"(<m\w+>)*<mn>", second) else _THIN_SPACE
    else:
        sign = operator(_SIGNS.get(operation, operation))
    return row(first, sign, second), precedence


def _is_chain(left: Tree, right: Tree) -> bool:
    """Such as a < x and x < b."""
    if not (isinstance(left, Call) and isinstance(right, Call)):
        return False
    comparing = left.operation in COMPARISONS and right.operation in COMPARISONS
    return comparing and left.arguments[1] == right.arguments[0]
