"""Files in which lines of words announce runs of numbers, be those text or binary."""

from __future__ import annotations

import re

import numpy as np

from rdlab.errors import ProblemError

CUT_OFF = "It ends too soon. Save or download it again."
_LINE = re.compile(rb"\s*([^\r\n]*)(?:\r?\n|\r|\Z)")


class Stream:
    """`byte_order` is "<" or ">", or empty if the numbers are text."""

    def __init__(self, content: bytes, byte_order: str = "") -> None:
        self.content, self.byte_order, self.position = content, byte_order, 0

    def words(self) -> list[str]:
        """Of the next line that has any. None are left at the end."""
        line = _LINE.match(self.content, self.position)
        assert line
        self.position = line.end()
        return line[1].decode(errors="replace").split()

    def numbers(self, kind: str, count: int) -> np.ndarray:
        """`kind` is NumPy's name for how a binary file holds them."""
        if self.byte_order:
            stored = np.dtype(self.byte_order + kind)
            start, self.position = self.position, self.position + count * stored.itemsize
            if count < 0 or self.position > len(self.content):
                raise ProblemError(CUT_OFF)
            found = np.frombuffer(self.content, stored, count, start)
        else:
            found = np.array(self._text(count), float)
        return found.astype(float if kind[0] == "f" else int)

    def _text(self, count: int) -> list[bytes]:
        reach = 32 * count + 64
        while True:
            ahead = self.content[self.position : self.position + reach]
            words = ahead.split(None, count)
            if len(words) > count or len(ahead) < reach:
                break
            reach *= 4
        if not 0 <= count <= len(words):
            raise ProblemError(CUT_OFF)
        self.position += len(ahead) - sum(map(len, words[count:]))
        return words[:count]


def lines_of(text: str) -> list[tuple[int, list[str]]]:
    """The number and the words of each line that has any, before its # if it has one."""
    lines = (line.partition("#")[0].split() for line in text.rstrip("\x1a").split("\n"))
    return [(number, words) for number, words in enumerate(lines, 1) if words]


def table_of(lines: list[tuple[int, list[str]]], width: int, source: str = "it") -> np.ndarray:
    """The first `width` numbers of each line."""
    try:
        return np.array([words[:width] for _, words in lines], float).reshape(len(lines), width)
    except ValueError:
        number, words = next(line for line in lines if not _has_numbers(line[1], width))
        raise ProblemError(
            f"Line {number} of {source} should have {width} numbers, with decimal points, but "
            f"has {' '.join(words)!r:.60}. Mend it, or save the mesh again."
        ) from None


def _has_numbers(words: list[str], count: int) -> bool:
    try:
        return len(np.array(words[:count], float)) == count
    except ValueError:
        return False
