"""Typed mathematics becomes a tree. The text is only ever matched against this grammar."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple, NoReturn

from rdlab import limits
from rdlab.errors import ProblemError, suggest
from rdlab.formulas.tree import (
    COMPARISONS,
    COORDINATES,
    FUNCTIONS,
    NOISES,
    SPACE_OPERATORS,
    Call,
    Tree,
    call,
)

_ALIASES = {
    **{"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"},
    **{"laplace": "laplacian", "Δ": "laplacian", "gradient": "grad", "divergence": "div"},
    "fibers": "fibres",
    **{f"d_d{axis}": f"d{axis}" for axis in COORDINATES},
}
_WORDS = ("and", "or", "not")
_CALLABLE = (*SPACE_OPERATORS, *FUNCTIONS, *_ALIASES, "pow", *sorted(NOISES))
RESERVED = frozenset({*COORDINATES, "t", "pi", "π", *_WORDS})

_TYPOGRAPHY = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"),
    **dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217\u2022", "*"),
    **dict.fromkeys("\u00f7\u2215\u2044", "/"),
    **dict.fromkeys("\u200b\u2060\ufeff", ""),
    **{"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "**": "^", "∆": "∇²"},
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
_ITALICS = re.compile("[\U0001d400-\U0001d7ff\u210e]")  # as equation editors set letters
_CLOSING = {"(": ")", "[": "]"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol><=|>=|==|!=|\S)"
)
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
PRECEDENCE = {
    **{"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER},
    **dict.fromkeys(COMPARISONS, _COMPARE),
}
PREFIXES = {"not": _NOT, "negative": _SIGN}
_AFTER_NABLA = {
    "*": ("div",),
    **dict.fromkeys(("^2", "^(2)"), ("laplacian",)),
    **dict.fromkeys(("^4", "^(4)"), ("laplacian", "laplacian")),
}
_HINTS = {
    "=": "Write only the right-hand side; to compare, use ==.",
    "&": "Write 'and', or multiply the conditions.",
    "|": "Write 'or' between conditions, and abs(...) for a magnitude.",
    "%": "Write mod(a, b) for a remainder.",
    ")": "It closes no bracket here.",
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> Tree:
    """The tree of an expression.

    >>> parse("2^x")
    Call(operation='^', arguments=(2.0, 'x'))
    """
    limits.EXPRESSION_LENGTH.check(len(text), "", "Name parts of it under [definitions]")
    return _parse(text, limits.EXPRESSION_DEPTH.value)


@lru_cache(maxsize=4096)
def _parse(text: str, max_depth: float) -> Tree:
    try:
        tree = _Parser(_plain(text), max_depth).whole()
    except RecursionError:
        raise ProblemError("Nested too deeply. Name parts of it under [definitions].") from None
    depth, level = 0, [tree]
    while level := [part for node in level if isinstance(node, Call) for part in node.arguments]:
        depth += 1
        # A chained comparison holds its middle term twice, which nesting would multiply.
        limits.EXPRESSION_LENGTH.check(len(level), "", "Name parts of it under [definitions]")
    _check_depth(depth, max_depth)
    return tree


def _check_depth(depth: int, max_depth: float) -> None:
    if depth > max_depth:
        remedy = "Name parts of it under [definitions]"
        raise ProblemError(limits.EXPRESSION_DEPTH.refusal(depth, remedy))


def composed(text: str) -> str:
    """An accent may be stored in its letter or after it. Both look alike, so they are one name."""
    return unicodedata.normalize("NFC", text)


def _plain(text: str) -> str:
    """Mathematics pasted from a paper, in keyboard symbols."""
    text = _ITALICS.sub(lambda m: unicodedata.normalize("NFKC", m[0]), composed(text))
    for typeset, typed in _TYPOGRAPHY.items():
        text = text.replace(typeset, typed)
    return re.sub(f"[{_SUPERSCRIPTS}]+", lambda m: f"^({m[0].translate(_FROM_SUPERSCRIPT)})", text)


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str, max_depth: float) -> None:
        self.text = text
        self.tokens = [_Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = 0
        self.max_depth = max_depth

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def whole(self) -> Tree:
        if self.next.kind == "end":
            raise ProblemError("The expression is empty. Write a number or a formula, such as 0.")
        tree = self.expression(0)
        self.expect("")
        return tree

    def expression(self, weakest: int) -> Tree:
        self.depth += 1
        _check_depth(self.depth, self.max_depth)
        left = self.operand()
        while (precedence := PRECEDENCE.get(self.next.text, -1)) >= weakest:
            if precedence == _COMPARE:
                left = self.comparisons(left)
            else:
                operator = self.take().text
                right = self.expression(_POWER if operator == "^" else precedence + 1)
                left = call(operator, left, right)
        self.depth -= 1
        return left

    def comparisons(self, first: Tree) -> Tree:
        symbols, terms = [], [first]
        while self.next.text in COMPARISONS:
            symbols.append(self.take().text)
            terms.append(self.expression(_SUM))
        links = [call(symbol, *pair) for symbol, pair in zip(symbols, pairwise(terms), strict=True)]
        return reduce(lambda a, b: call("and", a, b), links)

    def operand(self) -> Tree:
        token = self.next
        prefixes = ("-", "+", "√", "∇", *_CLOSING)
        if (token.kind in ("symbol", "end") and token.text not in prefixes) or token.text in (
            "and",
            "or",
        ):
            found = f"found '{token.text}'" if token.text else "the text ends"
            self.fail(f"expected a number, a name or '(', but {found}.", token)
        self.take()
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self.fail(f"{token.text} is too large; numbers end near 1e308.", token)
            return float(token.text)
        if token.text in _CLOSING:
            inside = self.expression(0)
            self.expect(_CLOSING[token.text])
            return inside
        if token.text == "+":
            return self.expression(_SIGN)
        if token.text in ("-", "√"):
            return call("negative" if token.text == "-" else "sqrt", self.expression(_SIGN))
        if token.text == "∇":
            return self.nabla()
        if token.text == "not":
            return call("not", self.expression(_NOT))
        if self.next.text == "(":
            return self.function(token)
        return "pi" if token.text == "π" else token.text

    def nabla(self) -> Tree:
        """∇u, ∇·(...), ∇²u or ∇⁴u."""
        for spelling, operators in _AFTER_NABLA.items():
            ahead = self.tokens[self.position : self.position + len(spelling)]
            if [token.text for token in ahead] == list(spelling):
                self.position += len(spelling)
                inside = self.expression(_POWER + 1)
                return reduce(lambda tree, name: call(name, tree), operators, inside)
        return call("grad", self.expression(_POWER + 1))

    def function(self, token: _Token) -> Tree:
        if token.text not in _CALLABLE:
            product = self.with_star(self.next)
            self.fail(
                f"'{token.text}' is not a function. For a product, write {product}. "
                + suggest(token.text, _CALLABLE),
                token,
            )
        name = _ALIASES.get(token.text, token.text)
        self.take()
        arguments = [] if self.next.text == ")" else [self.expression(0)]
        while self.next.text == ",":
            self.take()
            arguments.append(self.expression(0))
        self.expect(")")
        if name in NOISES:
            if len(arguments) > 1:
                self.fail(f"{name} takes no argument, or the size of its grain.", token)
            return call(name, *arguments)
        if name == "vector":
            if not 0 < len(arguments) <= 3:
                self.fail("vector takes one component for each axis of the domain.", token)
            return call(name, *arguments)
        if name == "fibres":
            if len(arguments) not in (3, 5):
                self.fail(
                    "write fibres(direction, along, across), or with sheets fibres(fibre, along, "
                    f"sheet, within, across).{self.decimal_comma()}",
                    token,
                )
            return call(name, *arguments)
        if name in ("min", "max") and len(arguments) > 2:
            if re.search(r"\d,\d", self.text[token.start : self.next.start]):
                self.fail(f"put a space after each comma of {name}.{self.decimal_comma()}", token)
            return reduce(lambda a, b: call(name, a, b), arguments)
        wanted = 2 if name == "pow" else SPACE_OPERATORS.get(name) or FUNCTIONS[name][0]
        if len(arguments) != wanted:
            noun = "argument" if wanted == 1 else "arguments"
            self.fail(
                f"{name} takes {wanted} {noun}, not {len(arguments)}." + self.decimal_comma(),
                token,
            )
        return call("^" if name == "pow" else name, *arguments)

    def expect(self, text: str) -> None:
        token = self.next
        if token.text == text:
            self.take()
        elif token.kind == "end":
            self.fail(f"a closing '{text}' is missing.", token)
        elif token.kind != "symbol" or token.text in ("√", "∇", *_CLOSING):
            self.fail(f"an operator is missing. Did you mean {self.with_star(token)}?", token)
        else:
            hint = self.decimal_comma() if token.text == "," else ""
            hint = hint or " " + _HINTS.get(token.text, "Remove it.")
            self.fail(f"unexpected '{token.text}'.{hint}", token)

    def with_star(self, before: _Token) -> str:
        return _quote(self.text[: before.start].rstrip() + "*" + self.text[before.start :])

    def decimal_comma(self) -> str:
        mended = re.sub(r"(?<=\d),(?=\d)", ".", self.text)
        if mended == self.text:
            return ""
        return f" Decimals take a point: did you mean {_quote(mended)}?"

    def fail(self, message: str, token: _Token) -> NoReturn:
        raise ProblemError(f"In {_quote(self.text)}, at character {token.start + 1}: {message}")


def _quote(text: str) -> str:
    return repr(text if len(text) <= 120 else text[:117] + "...")
