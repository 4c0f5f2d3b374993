"""Colab drops what a thread does to a widget, so there the page asks for each picture."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from IPython.display import JSON, Javascript, display

_ASKING = """(async () => {
  for (let answer = {again: true, busy: true}; answer.again; ) {
    await new Promise(resolve => setTimeout(resolve, answer.busy ? 50 : 500));
    const reply = await google.colab.kernel.invokeFunction("%s", [], {});
    answer = reply.data["application/json"];
  }
})();"""


def keep_asking(name: str, answer: Callable[[], dict[str, Any]]) -> None:
    """The present output calls `answer` in the kernel's own thread, while that says `again`."""
    sys.modules["google.colab"].output.register_callback(name, lambda: JSON(answer()))
    display(Javascript(_ASKING % name))
