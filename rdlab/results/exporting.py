"""A `Result` in other programs' formats."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from rdlab.errors import ProblemError
from rdlab.results.destination import Place, as_path, refuse_existing
from rdlab.results.exports import writer_for

if TYPE_CHECKING:
    import xarray

    from rdlab.results.result import Result


class Exporting:
    """The methods of `Result` that write files."""

    def export(
        self,
        path: Place,
        *,
        overwrite: bool = False,
        field: str | Sequence[str] | None = None,
        t: float | None = None,
        resolution: int | Sequence[int] | None = None,
        plane: Mapping[str, float] | None = None,
        fps: float | None = None,
        flux: bool = False,
        level: float | Sequence[float] | None = None,
        angles: tuple[float, float] | None = None,
    ) -> Path:
        """Write the file that the suffix asks for, and give its path.

        .pvd (every frame) and .vtu (one) are for ParaView; .csv is the history; .nc is
        `to_xarray`; .png, .svg and .pdf draw one frame; .gif, .mp4 and .html show them all; .h5
        is a run file. Pictures show `field`, or several side by side: anything that `plot`
        takes. docs/files.md has the other options.
        """
        suffix = as_path(path).suffix.lower()
        write = writer_for(path)
        known = list(inspect.signature(write).parameters)[2:]
        asked: dict[str, Any] = {"field": field, "t": t, "resolution": resolution, "plane": plane}
        asked |= {"fps": fps, "flux": flux or None, "level": level, "angles": angles}
        options = {k: v for k, v in asked.items() if v is not None}
        for name in options.keys() - known:
            others = ", ".join(option for option in known if option != "overwrite") or "no options"
            raise ProblemError(f"A {suffix} file takes {others}. Leave this out.", name)
        target = refuse_existing(path, overwrite)
        write(self, target, **options, **({"overwrite": overwrite} if "overwrite" in known else {}))
        return target

    def to_xarray(
        self,
        resolution: int | Sequence[int] | None = None,
        *,
        t: Any = None,
        x: Any = None,
        y: Any = None,
        z: Any = None,
        flux: bool = False,
    ) -> xarray.Dataset:
        """Species, orders and estimates on a grid (t, z, y, x), with NaN outside the domain.

        `resolution` counts the points along the longest side, or along each. `t`, `x`, `y` and
        `z` give coordinates of your own; by default every saved time is taken.
        """
        from rdlab.results.exports import grids

        given = {name: axis for name, axis in {"x": x, "y": y, "z": z}.items() if axis is not None}
        return grids.dataset(cast("Result", self), resolution, t, flux, given)
