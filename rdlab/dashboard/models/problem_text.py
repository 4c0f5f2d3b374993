"""A problem's file as its author wrote it, kept in step with the sliders."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import tomlkit

from rdlab.errors import ProblemError
from rdlab.model import loading
from rdlab.model.problem import Problem


@dataclass(frozen=True, eq=False)
class ProblemText:
    """`written` is a file with comments, and `plain` is how rdlab would write the same problem."""

    written: str = ""
    plain: str = ""

    @classmethod
    def of(cls, written: str, problem: Problem) -> ProblemText:
        return cls(written, loading.pack(problem, strict=False)[0]) if "#" in written else cls()

    def packed(self, problem: Problem, strict: bool = False) -> tuple[str, dict[str, bytes]]:
        """As `loading.pack`, with the comments. The problem may have been changed since."""
        plain, files = loading.pack(problem, strict)
        if not self.written:
            return plain, files
        try:
            document = tomlkit.parse(self.written)
            _update(document, tomllib.loads(self.plain), tomllib.loads(plain))
            text = tomlkit.dumps(document)
            if loading.loads(text, files) == problem:
                return text, files
        except (ProblemError, ValueError, LookupError, TypeError):
            pass
        # The change cannot be made in place, so the comments go to the top.
        comments = [line[line.index("#") :] for line in self.written.splitlines() if "#" in line]
        return "\n".join([*comments, plain]), files


def _update(table: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Only what has changed, so that all else keeps its place and its spelling."""
    for key in {**old, **new}:
        before, after, own = old.get(key), new.get(key), table.get(key)
        if before == after:
            continue
        if after is None:
            table.pop(key, None)
        elif all(isinstance(value, Mapping) for value in (before, after, own)):
            _update(own, before, after)  # type: ignore[arg-type]
        else:
            table[key] = after
