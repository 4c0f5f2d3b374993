"""Tables as CSV that a spreadsheet opens safely."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rdlab.readers.files import replacing

if TYPE_CHECKING:
    import pandas

    from rdlab.results.result import Result


def write_history(result: Result, path: Path) -> None:
    write_table(result.history, path)


def write_table(table: pandas.DataFrame, path: Path) -> None:
    safe = table.rename(columns=_inert)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map(_inert)
    text = safe.to_csv(index=False, lineterminator="\n")
    with replacing(path) as draft:
        # Without the byte-order mark, Excel reads accents in a legacy code page.
        draft.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gains an apostrophe."""
    is_live = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_live else cell
