"""Run the notebooks of the course with their answers, and renew the pictures that they open with.

    python -m benchmarks.course [NUMBER...]

A picture is what the cell with the tag "picture" draws. It is stored inside the notebook.
"""

from __future__ import annotations

import base64
import copy
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

from rdlab.notebook.course import course_files

PICTURE = "picture.png"
_LARGEST = (720, 300)  # pixels
_COLOURS = 256
# Plots for the screen are not pictures, so the tagged cell's value is drawn again for paper.
_DRAW_AGAIN = """
import pathlib, tempfile, IPython.display
with tempfile.TemporaryDirectory() as _folder:
    _file = pathlib.Path(_folder, "plot.png")
    if type(_).__module__.startswith("holoviews"):
        rd.save_figure(_, _file, dpi=110)
        IPython.display.display(IPython.display.Image(_file.read_bytes()))
"""


def answers(cell: NotebookNode) -> list[str]:
    """The code that is folded into a cell of text."""
    folded = cell.source.partition("<summary>Answer")[2] if cell.cell_type == "markdown" else ""
    return re.findall(r"```python\n(.*?)```", folded, re.DOTALL)


def is_pictured(cell: NotebookNode) -> bool:
    return "picture" in cell.metadata.get("tags", ())


def worked(notebook: NotebookNode, draw: bool) -> NotebookNode:
    """A copy with cells that run the answers, and perhaps one that draws the picture."""
    cells = []
    for cell in copy.deepcopy(notebook.cells):
        cells += [cell, *map(nbformat.v4.new_code_cell, answers(cell))]
        if draw and is_pictured(cell):
            cells.append(nbformat.v4.new_code_cell(_DRAW_AGAIN, metadata=cell.metadata))
    return nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)


def run(path: Path, folder: str | Path, draw: bool = False) -> NotebookNode:
    notebook = worked(nbformat.read(path, 4), draw)
    place = {"metadata": {"path": folder}}
    return NotebookClient(notebook, timeout=900, startup_timeout=240, resources=place).execute()


def picture_of(ran: NotebookNode) -> bytes:
    outputs = [output for cell in filter(is_pictured, ran.cells) for output in cell.outputs]
    drawn = [out.data["image/png"] for out in outputs if "image/png" in out.get("data", ())]
    picture = Image.open(io.BytesIO(base64.b64decode(drawn[-1]))).convert("RGB")
    picture.thumbnail(_LARGEST, Image.Resampling.LANCZOS)
    small = io.BytesIO()
    picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1).save(
        small, "png", optimize=True
    )
    return small.getvalue()


def store_picture(path: Path, picture: bytes) -> None:
    notebook = nbformat.read(path, 4)
    notebook.cells[0].attachments = {PICTURE: {"image/png": base64.b64encode(picture).decode()}}
    nbformat.write(notebook, path)


def _kernel_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main(numbers: list[int]) -> None:
    for path in course_files():
        if numbers and int(path.name[:2]) not in numbers:
            continue
        before = _kernel_seconds()
        with tempfile.TemporaryDirectory() as folder:
            picture = picture_of(run(path, folder, draw=True))
        store_picture(path, picture)
        print(f"{path.name}: {_kernel_seconds() - before:.0f} CPU s, {len(picture) / 1e3:.0f} kB")


if __name__ == "__main__":
    main([int(number) for number in sys.argv[1:]])
