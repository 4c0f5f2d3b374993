"""Writing figures and tables into the documentation."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).resolve().parents[2] / "docs"
Rows = Sequence[Mapping[str, object]]


def save(figure: Figure, name: str) -> None:
    """As a PNG with a palette, which is smaller."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=90)
    image = Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    image.save(DOCS / "images" / f"validation-{name}.png", optimize=True)


def table(name: str, rows: Rows, shown: Rows | None = None) -> None:
    """Print all rows, and put those `shown` (or all) under the page's `<!-- table: name -->`."""
    print(_as_markdown(rows), flush=True)
    text = _as_markdown(shown or rows)
    page, mark = DOCS / "validation.md", f"<!-- table: {name} -->\n"
    old = re.escape(mark) + r"(\|.*\n)*"
    new, found = re.subn(old, lambda _: mark + text, page.read_text(encoding="utf-8"))
    if not found:
        raise LookupError(f"{page} has no line {mark.strip()}")
    page.write_text(new, encoding="utf-8")


def _as_markdown(rows: Rows) -> str:
    cells = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in cells)
