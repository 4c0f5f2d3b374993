"""A real kernel with the signs of VS Code or Colab. Their pages cannot be run here."""

import base64
import re

import pytest
from jupyter_lab import private_environment

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

SET_UP = """
import os, sys, threading, time, types
import rdlab as rd
sys.modules["jupyter_bokeh"] = None
problem = rd.Problem(
    domain={"shape": "interval", "x": [0, 1], "h": 0.5},
    species={"u": {"diffusion": 1, "reaction": "-u", "initial": 1}},
    time={"end": 1, "step": 0.25, "save_every": 0.5, "scheme": "ark4"},
    space={"order": 1},
)
result = rd.solve(problem, progress=False)

def play_to_the_end(live):
    live.play()
    while live._player.active:
        time.sleep(0.01)
"""
AS_COLAB = """
import panel
from rdlab.drawing import jupyter
jupyter._scripts_in_page.clear()
panel.config.comms = "default"
del os.environ["VSCODE_PID"]
callbacks = {}
output = types.SimpleNamespace(register_callback=callbacks.__setitem__)
sys.modules["google.colab"] = types.SimpleNamespace(output=output)
plot = result.plot()
"""
CELLS = {
    "set-up": SET_UP,
    "interact": "live = rd.interact(problem, play=False)\nlive",
    "played": "play_to_the_end(live)\nprint(live.children[2].value.hex())",
    "VS Code plot": "os.environ['VSCODE_PID'] = __vsc_ipynb_file__ = '1'\nresult.plot()",
    "VS Code dashboard": "rd.explore(problem)",
    "as Colab": AS_COLAB,
    "Colab plot": "plot",
    "Colab interact": "live = rd.interact(problem, play=False)\nlive",
    "Colab played": """
drawers = set()
live.children[2].observe(lambda change: drawers.add(threading.current_thread()), "value")
play_to_the_end(live)
[ask] = callbacks.values()
print(ask().data["again"], live._status.value[:6], drawers == {threading.current_thread()})
live.stop()
print(ask().data["again"])
""",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Of each cell, as a saved notebook has them."""
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    environment = private_environment(tmp_path_factory.mktemp("front-ends"))
    environment = {name: value for name, value in environment.items() if "VSCODE" not in name}
    nbclient.NotebookClient(notebook, timeout=600, allow_errors=True).execute(env=environment)
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def shown(outputs, kind):
    assert [each.evalue for each in outputs if each.output_type == "error"] == []
    return "".join(each.get("data", {}).get(kind, "") for each in outputs)


def printed(outputs):
    return "".join(each.get("text", "") for each in outputs)


@pytest.mark.parametrize("cell", ["VS Code plot", "VS Code dashboard", "Colab plot"])
def test_it_is_drawn_without_jupyter_bokeh(cell, outputs):
    assert "embed_items_notebook" in shown(outputs[cell], "text/html")


def test_vs_code_is_told_what_its_sliders_need(outputs):
    assert "pip install jupyter_bokeh" in printed(outputs["VS Code plot"])


def test_a_plot_in_colab_has_its_scripts_in_the_same_output(outputs):
    assert "bokeh" in shown(outputs["Colab plot"], "application/javascript")


def test_colab_asks_for_pictures_and_gets_none_from_a_thread(outputs):
    assert "invokeFunction" in shown(outputs["Colab interact"], "application/javascript")
    assert printed(outputs["Colab played"]).split() == ["True", "t", "=", "1,", "True", "False"]


def test_a_saved_notebook_has_the_last_picture_of_live_controls(outputs):
    [saved] = re.findall(r"base64,([\w+/=]+)", shown(outputs["interact"], "text/html"))
    assert base64.b64decode(saved).hex() == printed(outputs["played"]).strip()
