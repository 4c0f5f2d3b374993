"""A sphere in real JupyterLab, with no internet. On it u = x, so a colour tells the side."""

import io

import numpy as np
import pytest
from jupyter_lab import Notebook, jupyter_lab
from PIL import Image

pytest.importorskip("jupyterlab")
nbformat = pytest.importorskip("nbformat")

SET_UP = """import rdlab as rd
problem = rd.Problem(
    domain={"shape": "sphere", "radius": 1, "h": 1},
    species={"u": {"initial": "x"}},
    time={"end": 1, "step": 1},
    space={"order": 2},
)
result = rd.solve(problem, progress=False)
result"""


def yellow_share(output):
    """Of the pixels at either end of the scale."""
    red, green, blue = np.asarray(Image.open(io.BytesIO(output.screenshot())), int).T[:3]
    yellow, purple = ((green > blue + 60) & (red > blue + 30)).sum(), (blue > green + 25).sum()
    return yellow / (yellow + purple) if yellow + purple > 10_000 else np.nan


@pytest.mark.long
def test_displays_plots_and_live_runs_turn(open_page, tmp_path):
    cells = [SET_UP, "result.plot()", "rd.interact(problem)"]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    book = nbformat.v4.new_notebook(
        cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel
    )
    nbformat.write(book, tmp_path / "turn.ipynb")
    with jupyter_lab(tmp_path) as address:
        page = open_page(address("turn.ipynb"), height=900)
        notebook = Notebook(page)

        def turn_round(output):
            output.locator("canvas").first.wait_for()
            notebook.until(lambda: yellow_share(output) > 0.6)
            box = output.locator("canvas").first.bounding_box()
            page.mouse.move(box["x"] + 50, box["y"] + 200)
            page.mouse.down()
            page.mouse.move(box["x"] + 280, box["y"] + 200, steps=5)
            page.mouse.up()
            notebook.until(lambda: yellow_share(output) < 0.2)

        for number in range(len(cells)):
            turn_round(notebook.run(number))
        page.goto("about:blank")  # before the server goes, or the page would complain
