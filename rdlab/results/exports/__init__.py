"""Writers of files. Each takes (result, path) and then those options of `export` that it knows."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable

from rdlab.errors import ProblemError, suggest
from rdlab.results.destination import Place, as_path

# By name, so that each is imported only when it is used, with the libraries that it needs.
WRITERS = {
    ".pvd": "exports.paraview:write_series",
    ".vtu": "exports.paraview:write_frame",
    ".csv": "exports.tables:write_history",
    ".nc": "exports.grids:write_netcdf",
    **dict.fromkeys((".png", ".svg", ".pdf"), "exports.movies:write_picture"),
    **dict.fromkeys((".gif", ".mp4", ".html"), "exports.movies:write_film"),
    **dict.fromkeys((".h5", ".hdf5"), "runfile:save"),
}


def writer_for(path: Place) -> Callable[..., None]:
    suffix = as_path(path).suffix.lower()
    if suffix not in WRITERS:
        raise ProblemError(f"The suffix of '{path}' names no format. {suggest(suffix, WRITERS)}")
    return pkgutil.resolve_name(f"rdlab.results.{WRITERS[suffix]}")
