"""Tables of numbers as people save them: text with any usual separator, or a spreadsheet."""

from __future__ import annotations

import csv
import io
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.readers.attachments import doubt
from rdlab.readers.files import decode_leniently, read_bytes

_SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_GAPS = {"", "na", "n/a", "n.a.", "nan", "#n/a", "<na>", "null", "none", "nd", "n.d.", "missing"}
_GAPS |= {"-", "--", "–", "—", "?", ".", "\\n"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_MOST_TITLE_ROWS = 60

Rows = list[list[Any]]
IsHeader = Callable[[Sequence[str]], bool]


@dataclass(frozen=True)
class Table:
    """`lines` are the rows' numbers in the source. `decimal` is "." or ",", if it was given."""

    source: str
    names: list[str]
    columns: list[Sequence[Any]]
    lines: Sequence[int]
    decimal: str | None = None
    separator: str = ""

    def numbers(self, column: int) -> np.ndarray:
        """With NaN for gaps."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
            values = cells.astype(float)
        elif self._is_plain:
            values = np.array(cells, float)
        else:
            values = np.array([self._number(column, row) for row in range(len(cells))], float)
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise self.fault(column, row, "is infinite. Leave the cell empty")
        return values

    def has_numbers(self, column: int) -> bool:
        return any(map(_is_numeric, self.columns[column]))

    def fault(self, column: int, row: int, complaint: str) -> ProblemError:
        cell, name = str(self.columns[column][row]), self.names[column]
        where = f"Row {self.lines[row]} of {self.source}, column {name or column + 1!r:.40}"
        return ProblemError(f"{where}: {cell!r:.40} {complaint}.", "data")

    def _number(self, column: int, row: int) -> float:
        cell = self.columns[column][row]
        if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
            return float(cell)
        text = _tidy(cell)
        if text in _GAPS:
            return np.nan
        readings = {mark: value for mark in ".," if (value := _read(text, mark)) is not None}
        if not readings:
            raise self.fault(column, row, "is not a number. Give a plain number, or leave it empty")
        if len(set(readings.values())) == 1 and not (self.decimal and self.decimal not in readings):
            return next(iter(readings.values()))
        if (mark := self.decimal or self._evident_mark) in readings:
            return readings[mark]
        if self.decimal:
            raise self.fault(column, row, f"is not a number with decimal={self.decimal!r}")
        if not self._marks_seen and "," not in text and self.separator != ";":
            return readings["."]
        complaint = "may have a decimal mark or a thousands mark. Give decimal=',' or decimal='.'"
        raise self.fault(column, row, complaint)

    @cached_property
    def _is_plain(self) -> bool:
        """Every cell is a number as programs write them, which is far faster to read."""
        cells = (cell for column in self.columns for cell in column)
        return (
            self.decimal != ","
            and self.separator != ";"
            and all(isinstance(cell, str) and _PLAIN.fullmatch(cell) for cell in cells)
        )

    @cached_property
    def _marks_seen(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        texts = {_tidy(cell) for cells in self.columns for cell in cells if isinstance(cell, str)}
        readable = ([mark for mark in ".," if _read(text, mark) is not None] for text in texts)
        return {marks[0] for marks in readable if len(marks) == 1}

    @property
    def _evident_mark(self) -> str | None:
        return next(iter(self._marks_seen)) if len(self._marks_seen) == 1 else None


def read_table(
    path: Path, is_header: IsHeader, decimal: str | None = None, sheet: str | None = None
) -> Table:
    """The header is the first row that `is_header` accepts, or else the likeliest one."""
    return table_in(read_bytes(path), f"'{path.name}'", is_header, decimal, sheet)


def table_in(
    content: bytes, source: str, is_header: IsHeader, decimal: str | None, sheet: str | None
) -> Table:
    """It has no columns if no row is a header."""
    readings = _readings(content, source, sheet)
    headers = {key: _header_row(rows, is_header) for key, rows in readings.items()}
    fitting = [key for key, header in headers.items() if header is not None]
    if len(fitting) > 1 and content.startswith(_SPREADSHEET_MARKS):
        raise ProblemError(f"{source} has data in {', '.join(fitting)}. Name one.", "sheet")
    if fitting:
        table = _table(source, readings[fitting[0]], headers[fitting[0]] or 0, decimal)
        return replace(table, separator=fitting[0])
    rows = max(readings.values(), key=lambda rows: max(map(_width, rows), default=0), default=[])
    if not any(map(_width, rows)):
        raise ProblemError(f"{source} is empty. Give a table with a header.", "data")
    top = rows[:_MOST_TITLE_ROWS]
    header = top.index(max(top, key=_width))
    return Table(source, _names(rows[header]), [], [])


def numbers_in(content: bytes, source: str, decimal: str | None, sheet: str | None) -> Table:
    """From the first row of numbers on. `names` are those of the row above, if it is as wide."""
    readings = _readings(content, source, sheet)
    scores = {key: _tidiness(rows) for key, rows in readings.items()}
    if content.startswith(_SPREADSHEET_MARKS) and sum(map(any, scores.values())) > 1:
        listed = ", ".join(key for key, score in scores.items() if any(score))
        raise ProblemError(f"{source} has data in {listed}. Name one.", "sheet")
    best = max(scores, key=scores.__getitem__)
    rows = {n: _without_corner(r) for n, r in enumerate(readings[best], 1) if not _is_remark(r)}
    first = next((line for line, row in rows.items() if _is_numbers(row)), None)
    if first is None:
        raise ProblemError(f"{source} has no rows of numbers. Give a table of numbers.", "data")
    kept = {line: row for line, row in rows.items() if line >= first and _width(row)}
    width = max(map(_width, kept.values()))
    for line, row in kept.items():
        if len(row) < width:
            message = f"Row {line} of {source} has {len(row)} cells, but others have {width}."
            raise ProblemError(f"{message} Make them all as long.", "data")
    # In a map with gaps, a whole row or column may be one. Otherwise those are only spacing.
    if any(_tidy(cell) in _GAPS for n, row in kept.items() for cell in row[n == first : width]):
        width = min(map(len, kept.values()))
        length: Callable[[Sequence[Any]], int] = len
    else:
        length = _width
        if all(len(row) > width for row in kept.values()):
            doubt(f"The rows of {source} end in empty cells, which are taken to lie outside it.")
    kept = {n: r for n, r in rows.items() if n in kept or (length(r) >= width and _is_gaps(r))}
    above = next((r for n, r in reversed(rows.items()) if n < first and not _is_gaps(r)), [])
    names = _names(above) if _width(above) >= max(width - 1, min(width, 2)) else []
    columns: list[Sequence[Any]] = [[row[n] for row in kept.values()] for n in range(width)]
    return Table(source, (names + [""] * width)[:width], columns, list(kept), decimal, best)


def _without_corner(row: list[Any]) -> list[Any]:
    """A matrix may name its axes in its corner."""
    is_corner = row and re.fullmatch(r"(?i)\s*(y\s*[\\/_ ]\s*x|y)\s*", str(row[0]))
    return ["", *row[1:]] if is_corner and _is_numbers(row[1:]) else row


def _tidiness(rows: Rows) -> tuple[int, int]:
    """How many of the first rows are all numbers: without spaces inside those, and at all."""
    found = [row for row in rows[: 2 * _MOST_TITLE_ROWS] if _is_numbers(row)]
    return sum(all(len(str(cell).split()) < 2 for cell in row) for row in found), len(found)


def _is_numbers(row: Sequence[Any]) -> bool:
    cells = [cell for cell in row if _tidy(cell) not in _GAPS]
    return bool(cells) and all(map(_is_numeric, cells))


def _is_gaps(row: Sequence[Any]) -> bool:
    return all(_tidy(cell) in _GAPS for cell in row)


def _is_remark(row: Sequence[Any]) -> bool:
    return bool(row and re.match(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]))", str(row[0])))


def _readings(content: bytes, source: str, sheet: str | None) -> dict[str, Rows]:
    """Its sheets, or its rows by each separator that it might have."""
    if content.startswith(_SPREADSHEET_MARKS):
        return _sheets(content, source, sheet)
    if sheet is not None:
        raise ProblemError(f"{source} is not a spreadsheet. Leave this out.", "sheet")
    return dict(_splittings(_text(content, source)))


def _table(source: str, rows: Rows, header: int, decimal: str | None) -> Table:
    names, kept, lines = _names(rows[header]), list[list[Any]](), []
    for line, row in enumerate(rows[header + 1 :], header + 2):
        has_units = line == header + 2 and not any(map(_is_numeric, row))
        if not _width(row) or _is_remark(row) or has_units or _names(row) == names:
            continue
        if _width(row) > _width(names) and any(map(_is_numeric, row[_width(names) :])):
            raise ProblemError(
                f"Row {line} of {source} has more numbers than the header has names. Name each "
                "column; with decimal commas, separate the columns by semicolons.",
                "data",
            )
        kept.append([*row, *[""] * len(names)][: len(names)])
        lines.append(line)
    columns: list[Sequence[Any]] = [[row[n] for row in kept] for n in range(len(names))]
    return Table(source, names, columns, lines, decimal)


def _text(content: bytes, source: str) -> str:
    text = decode_leniently(content)
    if "\0" in text:
        raise ProblemError(f"{source} is not text or a spreadsheet. Save it as CSV.", "data")
    return text.rstrip("\x1a")


def _splittings(text: str) -> Iterator[tuple[str, Rows]]:
    for separator in (each for each in _SEPARATORS if each in text or each == ","):
        lines = io.StringIO(
            re.sub(r"(?m)^ +|(?<=^#) +| +$", "", text) if separator == " " else text
        )
        try:
            yield separator, list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue


def _sheets(content: bytes, source: str, wanted: str | None) -> dict[str, Rows]:
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise ProblemError(
            'A spreadsheet needs python-calamine. Install it with pip install ".[data]" in your '
            "clone of rdlab, or save the table as CSV."
        ) from None
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted is not None and wanted not in book.sheet_names:
            message = f"Unknown sheet {wanted!r:.40}. {suggest(wanted, book.sheet_names)}"
            raise ProblemError(message, "sheet")
        names = book.sheet_names if wanted is None else [wanted]
        return {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    except CalamineError as error:
        raise ProblemError(f"Cannot read {source}: {error}. Save it again, or as CSV.") from None


def _header_row(rows: Rows, is_header: IsHeader) -> int | None:
    return next(
        (n for n, row in enumerate(rows[:_MOST_TITLE_ROWS]) if is_header(_names(row))), None
    )


def _names(row: Iterable[Any]) -> list[str]:
    return [" ".join(str(cell).lstrip("#\ufeff ").split()) for cell in row]


def _width(row: Sequence[Any]) -> int:
    """Up to its last cell that is not empty."""
    return max((n for n, cell in enumerate(row, 1) if str(cell).strip()), default=0)


def _is_numeric(cell: Any) -> bool:
    return any(_read(_tidy(cell), mark) is not None for mark in ".,")


def _tidy(cell: Any) -> str:
    return str(cell).strip().lstrip("'").lower().replace("−", "-")


def _read(text: str, mark: str) -> float | None:
    """With this decimal mark, and perhaps the other one or spaces between thousands.

    >>> _read("1.234,5", ","), _read("1,5", "."), _read("1,500", ".")
    (1234.5, None, 1500.0)
    """
    whole, found, rest = text.partition(mark)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,\s'’]\d{3})+", whole):
        whole = re.sub(r"[.,\s'’]", "", whole)
    plain = whole + "." * bool(found) + rest
    return float(plain) if "." not in whole and _PLAIN.fullmatch(plain) else None
