"""The commands that ask a model questions."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import rdlab as rd
from rdlab.cli import values
from rdlab.cli.commands import Changes, Named, Overwrite, Quiet, app, shows_progress
from rdlab.cli.reporting import FAILED, say
from rdlab.errors import ProblemError
from rdlab.results.destination import refuse_existing

_PICTURES = (".png", ".svg", ".pdf")

Writers = Mapping[str, Callable[[Path], object]]
Data = Annotated[Path, Argument(metavar="DATA", help="A CSV file or a spreadsheet.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="OURS=THEIRS", help="As u=Density. Repeat it for replicates."),
]
Decimal = Annotated[str | None, Option(help="The decimal mark, if the file leaves it open.")]
Sheet = Annotated[str | None, Option(help="The sheet of a spreadsheet.")]
Files = Annotated[
    list[Path] | None,
    Option("--out", "-o", metavar="FILE", help="A file to write, by its suffix. May be repeated."),
]


@app.command()
def stability(
    problem: Named,
    changes: Changes = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=VALUES", help="Given twice, maps the kinds.")
    ] = None,
    phase_plane: Annotated[
        str | None, Option(metavar="U,V", help="Draw these species' nullclines instead.")
    ] = None,
    out: Files = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """List the uniform states and their instabilities. Writes .csv and pictures."""
    asked = values.problem_from(problem, changes or ())
    files = _checked(out, (".csv", *_PICTURES), overwrite)
    if vary:
        kinds = rd.stability_map(asked, values.grid(vary), progress=shows_progress(quiet))
        say(kinds["kind"].value_counts().to_string(header=False))
        _write(files, {".csv": _table(lambda: kinds), **_pictures(kinds.plot)})
        return
    states = rd.stability(asked)
    say(states)
    for number, state in enumerate(states):
        if state.front_speed == state.front_speed:
            say(f"A pulled front invades state {number} at the speed {state.front_speed:.6g}.")
    x, _, y = (name.strip() or None for name in (phase_plane or "").partition(","))
    plot = (lambda: states.plot_phase_plane(x, y)) if phase_plane else states.plot
    _write(files, {".csv": _table(lambda: states[0].modes), **_pictures(plot)})


@app.command()
def steady(
    problem: Named,
    changes: Changes = None,
    out: Files = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Find a steady state and its leading eigenvalues. Writes .h5, .vtu, .nc and pictures."""
    asked = values.problem_from(problem, changes or ())
    suffixes = (".h5", ".vtu", ".nc", *_PICTURES)
    files = _checked(out, suffixes, overwrite)
    state = rd.steady(asked, shows_progress(quiet))
    say(f"A steady state on {len(state.mesh):,} elements, {'' if state.stable else 'un'}stable.")
    for name in asked.species:
        say(f"{name}: mass {state.integral(name):.8g}")
    leading = (f"{each if each.imag else each.real:.6g}" for each in state.eigenvalues[:6])
    say(f"Leading eigenvalues: {', '.join(leading)}")
    _write(files, dict.fromkeys(suffixes, lambda path: state.export(path, overwrite=overwrite)))


@app.command(context_settings={"ignore_unknown_options": True})  # so that -1 is a number
def branch(
    problem: Named,
    key: Annotated[str, Argument(metavar="KEY", help="What varies, as parameters.r.")],
    start: float,
    stop: float,
    changes: Changes = None,
    switch: Annotated[
        bool, Option("--switch", help="Also follow the branch from each branch point.")
    ] = False,
    max_points: Annotated[int, Option(help="The most rows of one branch.")] = 200,
    out: Files = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Follow steady states along a parameter. Writes .csv and pictures."""
    import pandas

    asked, shows = values.problem_from(problem, changes or ()), shows_progress(quiet)
    files = _checked(out, (".csv", *_PICTURES), overwrite)
    first = rd.branch(asked, key, (start, stop), max_points=max_points, progress=shows)
    crossings = first.index[first["kind"] == "branch"] if switch else []
    others = [first.switch(row, progress=shows) for row in crossings]
    for number, table in enumerate([first, *others]):
        say(f"Branch {number}: {table._words()}")
    whole = pandas.concat(table.assign(branch=n) for n, table in enumerate([first, *others]))
    _write(files, {".csv": _table(lambda: whole), **_pictures(lambda: first.plot(*others))})


@app.command()
def fit(
    problem: Named,
    data: Data,
    parameters: Annotated[list[str], Argument(metavar="NAME...", help="The parameters to fit.")],
    changes: Changes = None,
    column: Columns = None,
    bound: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH", help="Either end may be left out.")
    ] = None,
    weights: Annotated[str | None, Option(metavar="COLUMN", help="A column of weights.")] = None,
    start: Annotated[str | None, Option(help="Initial data from the problem or the data.")] = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    out: Files = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Fit parameters to measurements. Writes .toml, .csv of residuals, and pictures."""
    asked = values.problem_from(problem, changes or ())
    files = _checked(out, (".toml", ".csv", *_PICTURES), overwrite)
    found = rd.fit(
        asked,
        data,
        parameters,
        bounds=_bounds(bound or ()),
        weights=weights,
        columns=_columns(column or ()),
        start=start,
        decimal=decimal,
        sheet=sheet,
        client=scheduler,
        progress=shows_progress(quiet),
    )
    say(found)
    _write(files, _of_a_model(found))


@app.command()
def discover(
    problem: Named,
    data: Data,
    terms: Annotated[list[str], Argument(metavar="TERM...", help="The candidates, in quotes.")],
    changes: Changes = None,
    column: Columns = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    out: Files = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Find the terms that measurements obey. Writes .toml, .csv of residuals, and pictures."""
    asked = values.problem_from(problem, changes or ())
    files = _checked(out, (".toml", ".csv", *_PICTURES), overwrite)
    reading = {"columns": _columns(column or ()), "decimal": decimal, "sheet": sheet}
    found = rd.discover(asked, data, terms, progress=shows_progress(quiet), **reading)
    if not found.decided:  # its warning has said why
        raise typer.Exit(FAILED)
    say(found)
    _write(files, _of_a_model(found))


def _checked(files: Iterable[Path] | None, suffixes: Iterable[str], overwrite: bool) -> list[Path]:
    """A slip should not show only when all has run."""
    for file in (file for file in files or () if file.suffix.lower() not in suffixes):
        raise ProblemError(
            f"Cannot write '{file}'. End its name in {', '.join(suffixes)}.", "--out"
        )
    return [refuse_existing(file, overwrite) for file in files or ()]


def _write(files: Iterable[Path], writers: Writers) -> None:
    for file in files:
        writers[file.suffix.lower()](file)
        say(f"Wrote {file}.")


def _of_a_model(found: Any) -> Writers:
    from rdlab.studies.inference.prediction import storable

    return {
        ".toml": lambda path: storable(found.problem).save(path),
        ".csv": _table(lambda: found.residuals),
        **_pictures(found.plot),
    }


def _pictures(plot: Callable[[], Any]) -> Writers:
    return dict.fromkeys(_PICTURES, lambda path: rd.save_figure(plot(), path))


def _table(table: Callable[[], Any]) -> Callable[[Path], None]:
    from rdlab.results.exports.tables import write_table

    return lambda path: write_table(table(), path)


def _columns(entries: Iterable[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for ours, theirs in values.pairs(entries, "--column u=Density"):
        found.setdefault(ours, []).append(theirs.strip())
    return found


def _bounds(entries: Iterable[str]) -> dict[str, Any]:
    return {
        name: [values.value(end) if end.strip() else None for end in text.split(":")]
        for name, text in values.pairs(entries, "--bound D=0:10")
    }
