"""Each export of a run whose mesh follows a front agrees with the exact front at each time."""

from xml.etree import ElementTree

import meshio
import moving_front
import numpy as np
import pandas
import pytest
import xarray
from matplotlib import colormaps
from moving_front import TIMES, assert_arrival_times, exact, exact_flux, of_elements
from PIL import Image, ImageSequence
from scipy import ndimage

import rdlab as rd

VIRIDIS = colormaps["viridis"](np.linspace(0, 1, 256))[:, :3] * 255
each_dimension = pytest.mark.parametrize("dimension", [1, 2])


@each_dimension
def test_paraview_has_each_frame_on_its_own_mesh(dimension, tmp_path):
    result = moving_front.run(dimension)
    index = ElementTree.parse(result.export(tmp_path / "run.pvd", flux=True))
    for t, entry in zip(TIMES, index.getroot().iter("DataSet"), strict=True):
        grid = meshio.read(tmp_path / entry.get("file"))
        x, elements = grid.points[:, 0], grid.cell_data["element"][0]
        assert grid.point_data["u"] == pytest.approx(exact(x, t), abs=0.03)
        assert grid.point_data["flux.u"][:, 0] == pytest.approx(exact_flux(x, t), abs=0.005)
        assert_arrival_times(x, grid.point_data["activation"])
        assert elements.max() + 1 == len(result.mesh_at(t))
        assert (grid.cell_data["order"][0] == result.frame(t).orders[elements]).all()


@each_dimension
def test_netcdf_of_a_reopened_run(dimension, tmp_path):
    result = rd.open(moving_front.run(dimension).export(tmp_path / "run.h5"))
    data = xarray.load_dataset(result.export(tmp_path / "run.nc", flux=True))
    for t in TIMES:
        now = data.sel(t=t)
        assert abs(now.u - exact(now.x, t)).max() < 0.03
        assert abs(now["flux.u.x"] - exact_flux(now.x, t)).max() < 0.005
    assert_arrival_times(data.x.values, np.atleast_2d(data.activation)[-1])


def test_a_grid_has_the_orders_and_estimates_of_each_frame():
    result, x = moving_front.run(), np.linspace(0.013, 39.9, 90)
    points = np.column_stack([x, np.full(len(x), 3.21)])
    data = result.to_xarray(x=x, y=[3.21])
    for t in TIMES:
        frame, row = result.frame(t), data.sel(t=t).isel(y=0)
        assert (row.order == of_elements(frame.mesh, frame.orders, points)).all()
        assert (row.estimate == of_elements(frame.mesh, frame.estimates["estimate"], points)).all()


def test_the_history_has_the_elements_and_the_gathered_error(tmp_path):
    result = moving_front.run()
    rows = pandas.read_csv(result.export(tmp_path / "run.csv")).set_index("t").loc[TIMES]
    assert rows["elements"].tolist() == [len(result.mesh_at(t)) for t in TIMES]
    assert rows["mass.u"].tolist() == pytest.approx([100, 160, 220], rel=1e-3)
    assert 0.2 < rows["total_estimate"][60] * result.norm("u") / result.error("u") < 5


def share_behind_the_front(image):
    pixels = np.asarray(image.convert("RGB"), float)
    patches, _ = ndimage.label(ndimage.binary_opening(np.ptp(pixels, axis=2) > 40, iterations=2))
    picture = pixels[ndimage.find_objects(patches)[np.bincount(patches.ravel())[1:].argmax()]]
    row = picture[len(picture) // 2]
    return (np.linalg.norm(row[:, None] - VIRIDIS, axis=2).argmin(axis=1) > 127).mean()


def test_stills_and_films_show_the_front_where_it_is(tmp_path):
    result, shares = moving_front.run(), pytest.approx([10 / 40, 16 / 40, 22 / 40], abs=0.01)
    stills = [result.export(tmp_path / f"{t}.png", t=t, field="u", resolution=240) for t in TIMES]
    assert [share_behind_the_front(Image.open(path)) for path in stills] == shares
    with Image.open(result.export(tmp_path / "run.gif", field="u", resolution=240)) as film:
        assert list(map(share_behind_the_front, ImageSequence.Iterator(film))) == shares
