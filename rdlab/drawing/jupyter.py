"""What plots and live runs need of the notebook around them."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

_on_rerun: dict[str, list[Callable[[], None]]] = {}
_scripts_in_page: set[str] = set()


def load_extension() -> None:
    """Send Bokeh's and Panel's scripts to the page, so that plots need no internet.

    They live in the output of the first cell that plots, and are sent again if it is run again.
    """
    if _scripts_in_page or _shell() is None:
        return
    import holoviews as hv
    import panel as pn

    chosen = hv.Store.current_backend if hv.Store.renderers else "bokeh"
    inline = not in_colab()  # it is online, and needs the scripts anew in every output
    hv.extension("bokeh", inline=inline, logo=False, allow_jedi_completion=True)
    hv.Store.set_current_backend(chosen)
    pn.config.inline = inline  # type: ignore[misc]
    if find_spec("jupyter_bokeh") is None:
        _do_without_jupyter_bokeh()
    if inline and _inline_styles not in (hooks := pn.viewable.Viewable._preprocessing_hooks):
        hooks.append(_inline_styles)
    renderer = hv.renderer("bokeh")
    renderer.widget_location = renderer.widget_location or "bottom"  # leaves room for two maps
    _scripts_in_page.add("bokeh")
    on_rerun(_scripts_in_page.clear)


def in_colab() -> bool:
    return "google.colab" in sys.modules and _shell() is not None


def on_rerun(action: Callable[[], None]) -> None:
    """Call this once, just before the cell that is running now is run again."""
    shell = _shell()
    if shell is None:
        return
    if _before_cell not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _before_cell)
    _on_rerun.setdefault(_running_cell(shell), []).append(action)


def _do_without_jupyter_bokeh() -> None:
    """At any sign of VS Code or Colab, HoloViews counts on that package without looking for it."""
    import holoviews as hv
    import panel as pn
    from holoviews.core.dimension import LabelledData

    if pn.config.comms == "colab":
        hv.Store.set_display_hook("html+js", LabelledData, _display_in_colab)
    elif pn.config.comms == "vscode":
        pn.config.comms = "default"  # type: ignore[misc]
        if "__vsc_ipynb_file__" in _shell().user_ns:  # not a JupyterLab started from VS Code
            warnings.warn(
                "In VS Code, the sliders of plots and rd.explore need one more package. "
                "Run %pip install jupyter_bokeh, and restart the kernel.",
                stacklevel=1,
            )


def _display_in_colab(plot: Any) -> Any:
    """As Panel does there: by Jupyter's usual channel, with the scripts in the same output."""
    import panel as pn
    from holoviews.ipython.display_hooks import pprint_display
    from panel.io.notebook import load_notebook

    load_notebook(pn.config.inline)
    pn.config.comms = "default"  # type: ignore[misc]
    try:
        return pprint_display(plot)
    finally:
        pn.config.comms = "colab"  # type: ignore[misc]


def _inline_styles(view: Any, root: Any) -> None:
    """Panel does this for what it displays, but HoloViews leaves the style sheets on the web."""
    from bokeh.models.ui.ui_element import UIElement
    from panel.io import notebook, state

    if root.ref["id"] not in state._views:
        for model in root.select({"type": UIElement}):
            notebook.patch_inline_stylesheets(model)


def _before_cell(info: Any) -> None:
    for action in _on_rerun.pop(_running_cell(_shell()), ()):
        action()


def _running_cell(shell: Any) -> str:
    """Its id, or with front ends that send none, its text."""
    request = shell.kernel.get_parent()
    return request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code", "")


def _shell() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None
