"""Exports are read back by other programs and compared with an exact solution."""

import csv
import math
import sys
from functools import cache
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pandas
import pytest
import xarray
from cases import DISK, DOMAINS, solve
from stored_runs import FISHER

import rdlab as rd
from rdlab.results.exports.tables import write_table

pytestmark = pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
SLOPES = np.array([1.0, 2.0, 3.0])


def exact(points, t):
    return t + points @ SLOPES[: points.shape[-1]] + points[..., 0] ** 2


@cache
def polynomial(dimension, formulation="mixed"):
    """A run that the method solves exactly. It reaches 7.5 at t = 7.5 - exact(point, 0)."""
    formula = " + ".join(["t", "x^2", "x", "2*y", "3*z"][: dimension + 2])
    species = {
        "diffusion": 0.5,
        "initial": formula,
        "boundary": {"all": {"value": formula}},
    }
    return solve(
        rd.Problem(
            domain=DOMAINS[dimension],
            species={"φ": species, "order": {"initial": 7}},
            time={"end": 8, "step": 2, "save_every": 4},
            space={"order": 2, "formulation": formulation},
            activation={"species": "φ", "level": 7.5},
        )
    )


def exact_flux(points):
    flux = np.zeros((len(points), 3))
    flux[:, : points.shape[1]] = -0.5 * SLOPES[: points.shape[1]]
    flux[:, 0] -= points[:, 0]
    return flux


def volumes(grid, dimension):
    corners = grid.points[grid.cells[0].data, :dimension]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(dimension)


def series(path):
    entries = ElementTree.parse(path).getroot().iter("DataSet")
    return {float(entry.get("timestep")): path.parent / entry.get("file") for entry in entries}


@pytest.mark.parametrize("formulation", ["mixed", "standard"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_paraview_series(dimension, formulation, tmp_path):
    result = polynomial(dimension, formulation)
    files = series(result.export(tmp_path / "a & b.pvd", flux=True))
    assert list(files) == [0, 4, 8]
    for t, file in files.items():
        grid = meshio.read(file)
        points = grid.points[:, :dimension]
        assert grid.point_data["φ"] == pytest.approx(exact(points, t), abs=1e-8)
        assert grid.point_data["flux.φ"] == pytest.approx(exact_flux(points), abs=1e-7)
        assert grid.point_data["order"] == pytest.approx(7)
        assert set(grid.cell_data["order_"][0]) == {2}
    reached = np.maximum(7.5 - exact(points, 0), 0)
    early = exact(points, 0) < 3  # elements that start above the level are not smooth
    assert grid.point_data["activation"][early] == pytest.approx(reached[early], abs=0.2)
    sizes = volumes(grid, dimension)
    assert sizes.min() > 0
    assert np.bincount(grid.cell_data["element"][0], sizes) == pytest.approx(result.mesh.volumes)


def test_paraview_has_each_elements_order_and_estimate(tmp_path):
    result = solve(FISHER)
    grid = meshio.read(result.export(tmp_path / "frame.vtu", t=0.5))
    centres = grid.points[grid.cells[0].data, 0].mean(axis=1)
    owners = abs(centres[:, None] - result.mesh.centres[:, 0]).argmin(axis=1)
    assert len(set(result.orders(0.5))) > 1
    assert np.array_equal(grid.cell_data["order"][0], result.orders(0.5)[owners])
    assert np.array_equal(grid.cell_data["estimate"][0], result.estimate(t=0.5)[owners])


def test_paraview_cells_follow_a_curved_boundary(tmp_path):
    result = rd.Simulation(FISHER.replace({"domain": DISK, "front": None})).result
    grid = meshio.read(result.export(tmp_path / "disk.vtu", resolution=10))
    assert volumes(grid, 2).sum() == pytest.approx(math.pi, rel=1e-3)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_vtk_itself_reads_the_series(dimension, tmp_path):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    reader.SetFileName(str(series(polynomial(dimension).export(tmp_path / "run.pvd"))[4]))
    reader.Update()
    grid = reader.GetOutput()
    points = vtk_to_numpy(grid.GetPoints().GetData())[:, :dimension]
    assert vtk_to_numpy(grid.GetPointData().GetArray("φ")) == pytest.approx(exact(points, 4))
    assert grid.GetCell(0).GetCellDimension() == dimension
    assert grid.GetCellData().GetArray("estimate").GetNumberOfTuples() == grid.GetNumberOfCells()


def test_a_shorter_series_replaces_only_its_own_files(tmp_path):
    path = solve(FISHER).export(tmp_path / "run.pvd")
    (tmp_path / "run_frames/notes.txt").write_text("mine")
    polynomial(1).export(path, overwrite=True)
    names = sorted(file.name for file in (tmp_path / "run_frames").iterdir())
    assert names == ["0000.vtu", "0001.vtu", "0002.vtu", "notes.txt"]
    path.unlink()
    with pytest.raises(rd.ProblemError, match="run_frames"):
        polynomial(1).export(path)


@pytest.mark.parametrize("formulation", ["mixed", "standard"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_xarray(dimension, formulation):
    data = polynomial(dimension, formulation).to_xarray((5, 4, 3)[:dimension], flux=True)
    axes = "xyz"[:dimension]
    assert data["φ"].dims == ("t", *axes[::-1])
    start = data.x**2 + sum(slope * data[axis] for slope, axis in zip(SLOPES, axes, strict=False))
    assert abs(data["φ"] - data.t - start).max(skipna=False) < 1e-8
    assert abs(data["flux.φ.x"] + 0.5 + data.x).max(skipna=False) < 1e-7
    assert (data["order_"] == 2).all()
    assert data["activation"].sel(dict.fromkeys(axes, 0)) == pytest.approx(7.5)


def test_xarray_on_given_coordinates_and_outside():
    data = polynomial(2).to_xarray(t=4, x=[0.5, 2], y=0.25)
    assert data["φ"].dims == ("y", "x")
    assert data["φ"].values[0] == pytest.approx([4 + 0.75 + 0.5, np.nan], nan_ok=True)
    with pytest.raises(rd.ProblemError, match="only the axes"):
        polynomial(2).to_xarray(z=[0])
    with pytest.raises(rd.ProblemError, match="above the limit"):
        polynomial(3).to_xarray(10_000)


def test_netcdf(tmp_path):
    data = xarray.load_dataset(polynomial(2).export(tmp_path / "run.nc", resolution=5))
    assert data["φ"].sel(t=4, x=0.5, y=0.25) == pytest.approx(4 + 0.75 + 0.5)


def test_netcdf_marks_time_as_paraview_needs_it(tmp_path):
    """It reads only text of a fixed length, and would wrap the axes X and Y around a globe."""
    with h5py.File(polynomial(2).export(tmp_path / "run.nc", resolution=5)) as file:
        assert file["t"].attrs["axis"] == b"T"
        assert file["t"].attrs.get_id("axis").dtype.kind == "S"
        assert "axis" not in {*file["x"].attrs, *file["y"].attrs}


def test_the_history_keeps_every_digit(tmp_path):
    result = polynomial(1)
    text = result.export(tmp_path / "run.CSV").read_text("utf-8-sig")
    header, *rows = csv.reader(text.splitlines())
    table = np.array([[float(cell or "nan") for cell in row] for row in rows])
    assert header == list(result.history)
    assert np.array_equal(table, result.history, equal_nan=True)
    assert table[:, header.index("mass.φ")] == pytest.approx(table[:, 0] + 5 / 6)


def test_text_in_a_table_is_no_formula(tmp_path):
    write_table(pandas.DataFrame({"=key": ["-u", " =1+1", "u", -1], "b": -2.5}), tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["'=key", "'-u", "' =1+1", "u", "-1"]
    assert rows[1][1] == "-2.5"


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("run.pgn", {}, r"Did you mean '\.png'"),
        ("run", {}, "names no format"),
        ("absent/run.csv", {}, "no folder"),
        ("run.csv", {"t": 4}, "takes no options"),
        ("run.pvd", {"resolution": 0}, "whole number"),
        ("run.vtu", {"t": 3}, "No frame was saved"),
        ("run.nc", {"resolution": (3, 3, 3)}, "one for each of x, y"),
        ("run.gif", {"fps": 0}, "fps"),
        ("run.gif", {"field": "w"}, "w"),
        ("run.png", {"plane": {"z": 0}}, "Only a 3D"),
    ],
)
def test_bad_requests_leave_nothing_behind(name, options, words, tmp_path):
    with pytest.raises(rd.ProblemError, match=words):
        polynomial(2).export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_an_export_does_not_overwrite_unasked(tmp_path):
    (tmp_path / "run.csv").write_text("mine")
    with pytest.raises(rd.ProblemError, match="exists"):
        polynomial(1).export(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text() == "mine"


@pytest.mark.parametrize(("module", "name"), [("xarray", "a.nc"), ("imageio_ffmpeg", "a.mp4")])
def test_a_missing_extra_is_named(module, name, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rd.ProblemError, match=r'pip install "\.\[export\]"'):
        polynomial(1).export(tmp_path / name)
