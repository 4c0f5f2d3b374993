"""A progress bar for the terminal or the notebook."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TICKS = 100_000  # whole numbers end exactly on the total, or a notebook shows a failure
_FORMAT = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"


@contextmanager
def progress_bar(
    start: float, end: float, shown: bool, label: str = ""
) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the time reached, which is shown unless there is a label."""
    if not shown or end <= start:
        yield lambda t: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=_TICKS, bar_format=_FORMAT, desc=label or f"t = {start:.4g} of {end:g}") as bar:

        def reached(t: float) -> None:
            bar.set_description_str(label or f"t = {t:.4g} of {end:g}", refresh=False)
            bar.update(min(round(_TICKS * (t - start) / (end - start)), _TICKS) - bar.n)

        yield reached
