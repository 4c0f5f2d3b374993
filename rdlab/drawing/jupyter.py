"""What plots and live runs need of the notebook around them."""

from __future__ import annotations

import sys
from collections.abc import Callable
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
    hv.extension("bokeh", inline=True, logo=False, allow_jedi_completion=True)
    hv.Store.set_current_backend(chosen)
    pn.config.inline = True  # type: ignore[misc]
    if _inline_styles not in (hooks := pn.viewable.Viewable._preprocessing_hooks):
        hooks.append(_inline_styles)
    renderer = hv.renderer("bokeh")
    renderer.widget_location = renderer.widget_location or "bottom"  # leaves room for two maps
    _scripts_in_page.add("bokeh")
    on_rerun(_scripts_in_page.clear)


def on_rerun(action: Callable[[], None]) -> None:
    """Call this once, just before the cell that is running now is run again."""
    shell = _shell()
    if shell is None:
        return
    if _before_cell not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _before_cell)
    _on_rerun.setdefault(_running_cell(shell), []).append(action)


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
