"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import itertools
import os
import sys
import time
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import rdlab as rd
from rdlab.cli import values
from rdlab.cli.reporting import FAILED, quoted, say, stop, summary
from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.results.exports import WRITERS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PROBLEM = Argument(metavar="PROBLEM", help="A preset's name or a problem file.")
_PLANE = Option(metavar="AXIS=PLACE", help="Where to cut a 3D domain, as z=0.5.")
Named = Annotated[str, _PROBLEM]
RunFile = Annotated[Path, Argument(metavar="RUN.h5", help="A run file.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as time.step=0.1. May be repeated."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress bar.")]


def _version(asked: bool) -> None:
    if asked:
        say(f"rdlab {metadata.version('rdlab')}")
        raise typer.Exit


@app.callback()
def rdlab(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A laboratory for reaction-diffusion equations that shows its own error."""


@app.command()
def run(
    problem: Named,
    changes: Changes = None,
    out: Annotated[Path | None, Option("--out", "-o", help="The run file to write.")] = None,
    overwrite: Overwrite = False,
    verify: Annotated[bool, Option("--verify", help="Estimate the error afterwards.")] = False,
    accuracy: Annotated[
        float | None, Option(help="Choose orders and steps to reach this relative error.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Solve a problem."""
    asked, began = values.problem_from(problem, changes or ()), time.perf_counter()
    if out is not None and out.suffix.lower() in {*WRITERS, ".toml"} - {".h5", ".hdf5"}:
        message = f"'{out}' would be a run file. End its name in .h5, then use `rdlab export`."
        raise ProblemError(message, "--out")
    try:
        result = rd.solve(asked, out, shows_progress(quiet), accuracy=accuracy, overwrite=overwrite)
    except SolverError as error:
        stop(error, *_kept(error, out if accuracy is None else None, Path(problem).stem))
    say(summary(result, time.perf_counter() - began))
    say(f"Wrote {out}." if out else "Nothing was saved: --out run.h5 keeps a run.")
    if result.verification is not None:
        say(result.verification)
    elif verify:
        say(rd.verify(asked, result, progress=shows_progress(quiet)))


@app.command()
def resume(file: RunFile, changes: Changes = None, quiet: Quiet = False) -> None:
    """Go on with a run from its last frame, in the same file."""
    given, began = values.settings(changes or ()), time.perf_counter()
    simulation = rd.Simulation.resume(file)
    if simulation.t > simulation.problem.replace(given).time.end and "time.end" in given:
        message = f"The run is at t = {simulation.t:g} already. Give a later end."
        raise ProblemError(message, "time.end")
    try:
        if given:
            simulation.set(given)
        if simulation.finished:
            say(f"This run ended at t = {simulation.t:g}. Extend it with --set time.end=...")
            return
        result = simulation.run(progress=shows_progress(quiet))
    except SolverError as error:
        stop(error, *_kept(error, file, file.stem))
    say(summary(result, time.perf_counter() - began))
    say(f"Wrote {file}.")


@app.command()
def export(
    file: RunFile,
    targets: Annotated[
        list[Path],
        Argument(metavar="FILE...", help=".pvd .vtu .csv .nc .png .svg .pdf .gif .mp4 .html .h5"),
    ],
    field: Annotated[
        list[str] | None, Option(help="What to draw: a species, an expression, order, estimate.")
    ] = None,
    t: Annotated[float | None, Option("--time", "-t", help="The saved time to take.")] = None,
    resolution: Annotated[int | None, Option(help="Pixels, grid points or cuts.")] = None,
    plane: Annotated[str | None, _PLANE] = None,
    fps: Annotated[float | None, Option(help="Frames a second in a film.")] = None,
    flux: Annotated[bool, Option("--flux", help="Add the fluxes to .pvd, .vtu or .nc.")] = False,
    overwrite: Overwrite = False,
    level: Annotated[list[float] | None, Option(help="Draw a solid's isosurface there.")] = None,
    angles: Annotated[
        tuple[float, float] | None, Option(help="See it in space, from this azimuth and elevation.")
    ] = None,
) -> None:
    """Turn a run file into other files, by their suffixes."""
    result = rd.open(file)
    options = {"field": field or None, "t": t, "resolution": resolution, "fps": fps, "flux": flux}
    view = {"plane": _plane(plane), "level": level or None, "angles": angles}
    for target in targets:
        try:
            result.export(target, overwrite=overwrite, **options, **view)
        except ProblemError as error:
            if target.name in str(error):
                raise
            raise ProblemError(f"Cannot write {target}. {error}") from None
        say(f"Wrote {target}.")
    if result.times[-1] < result.problem.time.end * (1 - 1e-9):
        say(f"The run has reached t = {result.times[-1]:g} of {result.problem.time.end:g}.", True)


@app.command()
def sweep(
    problem: Named,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=VALUES", help="As 1,2,5 or START:STOP:COUNT[:log]. May be repeated."),
    ],
    changes: Changes = None,
    out: Annotated[
        Path | None, Option("--out", "-o", help="The folder to fill; by default PROBLEM-sweep.")
    ] = None,
    workers: Annotated[int | None, Option(help="Local processes; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to use instead.")
    ] = None,
    field: Annotated[str | None, Option(help="What the picture shows.")] = None,
    plane: Annotated[str | None, _PLANE] = None,
    quiet: Quiet = False,
) -> None:
    """Solve a grid of settings. Run it again to go on after an interruption."""
    from rdlab.readers.files import replacing
    from rdlab.results.exports.tables import write_table
    from rdlab.studies.contact_sheet import check_view

    asked, grid, cut = values.problem_from(problem, changes or ()), values.grid(vary), _plane(plane)
    if field or cut:  # a slip should not show only when all has run
        check_view(asked, field, cut)
    folder = out or Path(f"{Path(problem).stem}-sweep")
    rows, picture = folder / "sweep.csv", folder / "sweep.png"
    if (rows.exists() or picture.exists()) and not (folder / "cases").is_dir():
        raise ProblemError(f"'{folder}' has a sweep.csv or sweep.png of its own. Name another.")
    try:
        table = rd.sweep(
            asked, grid, scheduler, out=folder, workers=workers, progress=shows_progress(quiet)
        )
    except SolverError as error:
        stop(error)
    write_table(table, rows)
    figures = [name for name in table if name == "front" or name.startswith(("mass.", "error."))]
    say(table[[*grid, "status", *figures[:4]]].to_string(max_rows=40, max_colwidth=30))
    failures = table["message"][table["status"] != "ok"]
    for number, message in failures.head(5).items():
        say(f"Case {number} failed: {message}", error=True)
    if warned := sum(map(bool, table.get("warnings", ()))):
        say(f"Warning: {warned} of the cases doubt their accuracy; {rows} says why.", error=True)
    with replacing(picture) as draft:
        table.picture(field, cut).savefig(draft)
    say(f"Solved {len(table) - len(failures)} of {len(table)} cases. Wrote {rows} and {picture}.")
    if len(failures) == len(table):
        raise typer.Exit(FAILED)


@app.command()
def presets(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The preset to print.")] = None,
) -> None:
    """List the presets, or print one as a problem file."""
    if name is not None:
        sys.stdout.flush()
        sys.stdout.buffer.write(rd.preset(name).to_toml().encode())  # UTF-8 in any locale
        return
    width = max(map(len, rd.presets()))
    for each in rd.presets():
        say(f"{each:{width}}  {rd.preset(each).title}")


@app.command()
def notebooks(
    directory: Annotated[Path, Argument(metavar="DIR", help="The folder to copy them to.")],
) -> None:
    """Copy the course of notebooks to a folder."""
    from rdlab.notebook.course import copy_notebooks

    copied, kept = copy_notebooks(directory)
    say(f"Copied {len(copied)} notebooks. Open them with: jupyter lab {quoted(directory)}")
    if kept:
        say(f"Left as they were: {', '.join(path.name for path in kept)}")


@app.command()
def serve(
    problem: Annotated[str | None, Argument(metavar="[PROBLEM]", help=_PROBLEM.help)] = None,
    changes: Changes = None,
    port: Annotated[int, Option(help="The port to listen on.")] = 5006,
    address: Annotated[str, Option(help="0.0.0.0 lets other machines in.")] = "localhost",
    show: Annotated[bool, Option(help="Open a browser.")] = True,
    allow_origin: Annotated[
        list[str] | None, Option(metavar="HOST", help="A name by which others reach this machine.")
    ] = None,
) -> None:
    """Serve the dashboard."""
    if changes and problem is None:
        raise ProblemError("Name the problem that this changes.", "--set")
    asked = None if problem is None else values.problem_from(problem, changes or ())
    from rdlab.dashboard import serving

    serving.serve(asked, port, address, show, allow_origin or ())


def shows_progress(quiet: bool) -> bool:
    """A progress bar would only litter a log file."""
    return not quiet and sys.stderr.isatty()


def _plane(text: str | None) -> dict[str, Any] | None:
    if text is None:
        return None
    axis, _, place = text.partition("=")
    return {axis.strip(): values.value(place)}


def _kept(error: SolverError, file: Path | None, stem: str) -> list[str]:
    """Where the run so far is. One that was interrupted without a file is given one."""
    if not isinstance(error, Interrupted):
        stopped = file is not None and error.remedy
        return [f"{file} holds the run up to its last good step."] if stopped else []
    if file is None and isinstance(error.result, rd.Result):
        numbered = (f"{stem}-interrupted-{number}.h5" for number in itertools.count(2))
        names = itertools.chain([f"{stem}-interrupted.h5"], numbered)
        try:
            file = error.result.export(next(n for n in names if not os.path.lexists(n)))
        except (ProblemError, SolverError) as failure:
            return [f"It could not be saved. {failure}"]
    return [f"Go on with: rdlab resume {quoted(file)}"] if file else []
