"""Real JupyterLab with no internet. `open_page` fails a test on any error or outside request."""

import io

import numpy as np
import pytest
from jupyter_lab import Notebook, jupyter_lab
from matplotlib import colormaps
from PIL import Image

pytest.importorskip("jupyterlab")
nbformat = pytest.importorskip("nbformat")

# u relaxes to the parameter `level`, and the colour scale is fixed: a colour tells the level.
SET_UP = """
import rdlab as rd
problem = rd.Problem(
    domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.5},
    parameters={"level": {"value": 0.5, "range": [0, 1]}},
    species={"u": {"diffusion": 0.1, "reaction": "20*(level - u)"}},
    time={"end": 1, "step": 0.05, "save_every": 0.5},
    space={"order": 1},
    view={"range": [0, 1]},
)
runs = []
problem
"""
CELLS = {
    "problem": SET_UP,
    "result": "result = rd.solve(problem, progress=False)\nresult",
    "plot": "result.plot() + result.plot_history()",
    "interact": "live = rd.interact(problem)\nruns.append(live)\nlive",
    "ask live": "print(live.problem.parameters['level'].value, round(live.result.integral('u')))",
    "explore": "app = rd.explore(problem)\napp",
    "ask board": "print(app.problem.parameters['level'].value, round(app.result.integral('u')))",
    "endless": "runs.append(rd.interact(problem.replace({'time.end': 999, 'time.save_every': 9})))",
    "ask runs": """
import time
before = [run.result.times[-1] for run in runs[-2:]]
while runs[-1].result.times[-1] < before[1] + 0.5:
    time.sleep(0.05)
print("old run stands:", runs[-2].result.times[-1] == before[0])
""",
}


def area_at(output, level):
    """How many pixels on the screen have the colour of this level."""
    pixels = np.asarray(Image.open(io.BytesIO(output.screenshot())).convert("RGB"), float)
    colour = 255 * np.array(colormaps["viridis"](float(level))[:3])
    return (abs(pixels - colour).max(axis=2) < 6).sum()


def greys(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("L"))


@pytest.mark.long
def test_plots_and_sliders_work_offline(open_page, tmp_path):
    cells = [nbformat.v4.new_code_cell(source.strip()) for source in CELLS.values()]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "try.ipynb")
    with jupyter_lab(tmp_path) as address:
        page = open_page(address("try.ipynb"), height=1100)
        notebook = Notebook(page)

        def run(name):
            return notebook.run(list(CELLS).index(name))

        def until_shown(output, level):
            notebook.until(lambda: area_at(output, level) > 20_000)

        assert run("problem").locator("math mfrac").first.is_visible()
        until_shown(run("result"), 0.5)

        plot = run("plot")
        until_shown(plot, 0.5)
        plot.get_by_role("slider").press("Home")
        until_shown(plot, 0)

        live = run("interact")
        until_shown(live, 0.5)
        live.get_by_role("button", name="Play").wait_for()  # late in a run, u could not follow
        live.get_by_role("slider").press("End")
        until_shown(live, 1)
        assert run("ask live").inner_text().split() == ["1.0", "1"]

        board = run("explore")
        until_shown(board, 0.5)
        board.get_by_role("slider", name="level").press("End")
        board.get_by_role("button", name="Reset", exact=True).click()
        if (play := board.get_by_role("button", name="Play", exact=True)).is_visible():
            play.click()
        until_shown(board, 1)
        page.evaluate(
            "jupyterapp.commands.execute('apputils:change-theme', {theme: 'JupyterLab Dark'})"
        )
        notebook.until(lambda: np.median(greys(board.locator(".forms"))) < 60)
        assert np.ptp(greys(board.locator(".text.title"))) > 150
        assert run("ask board").inner_text().split() == ["1.0", "1"]

        run("endless")
        run("endless")
        assert "old run stands: True" in run("ask runs").inner_text()
        page.goto("about:blank")  # before the server goes, or the page would complain
