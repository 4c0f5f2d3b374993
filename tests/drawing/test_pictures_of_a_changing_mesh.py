"""Each picture of a run whose mesh follows a front agrees with the exact front at each time."""

import holoviews as hv
import moving_front
import numpy as np
import pytest
from moving_front import TIMES, assert_arrival_times, exact, exact_flux, of_elements

import rdlab as rd
from rdlab.drawing import quantities
from rdlab.drawing.picture import Picture
from rdlab.drawing.raster import Raster, shared_raster
from rdlab.drawing.sample_points import Moment
from rdlab.frames import sampling


def first(plot, kind):
    return plot.traverse(lambda element: element, [kind])[0]


def pixels(plot):
    """Points (n, 2), and the values there."""
    table = first(plot, hv.Image).array()
    return table[:, :2], table[:, 2]


def test_maps_follow_the_slider_to_and_fro():
    result = moving_front.run()
    field, flux, orders = result.plot(edges=True), result.plot_flux(), result.plot_orders()
    for t in (60, 0, 30):
        frame, (points, values) = result.frame(t), pixels(field[t])
        assert abs(values - exact(points[:, 0], t)).max() < 0.03
        assert abs(pixels(flux[t])[1] - exact_flux(points[:, 0], t)).max() < 0.005
        some = np.random.default_rng(0).choice(len(points), 200)
        expected = of_elements(frame.mesh, frame.orders, points[some])
        assert (pixels(orders[t])[1][some] == expected).mean() > 0.98  # a few lie on edges
        edges = first(field[t], hv.Path).dimension_values("x")
        assert np.isnan(edges).sum() == len(frame.mesh.facet_sides)


@pytest.mark.parametrize("dimension", [1, 2])
def test_profiles(dimension):
    profile = moving_front.run(dimension).plot_profile()
    for t in TIMES:
        x, values = first(profile[t], hv.Curve).array().T
        assert values == pytest.approx(exact(x, t), abs=0.03)


@pytest.mark.parametrize("t", [30, 60])
def test_activation_is_mapped_as_far_as_the_front_has_come(t):
    points, times = pixels(moving_front.run().plot("activation", t))
    assert_arrival_times(points[:, 0], times, t)


def test_pixels_are_located_once_for_all_the_meshes_of_all_runs_of_a_problem(monkeypatch):
    result, again = moving_front.run(), rd.Simulation(moving_front.problem()).result
    raster, u = shared_raster(result.mesh_at(30), 100), quantities.named(result.problem)
    monkeypatch.delattr(sampling, "locate")
    for run, t in [(result, 60), (again, 0), (result, 0), (result, 30)]:
        picture = Picture.of(raster, u, Moment.of(run, t))
        assert abs(picture.values - exact(raster.centres[0], t)).max() < 0.03


def test_moved_pixels_equal_fresh_ones_on_a_curved_domain():
    colony = {"diffusion": 0.01, "initial": "exp(-200*((x - 0.8)^2 + y^2))"}
    problem = rd.Problem(
        domain={"shape": "disk", "radius": 1}, species={"u": colony}, time={"end": 1}
    )
    simulation, u = rd.Simulation(problem), quantities.named(problem)
    moved = Raster(simulation.frame.mesh.first, 100)
    for _ in range(2):
        moment = Moment.of(simulation.result)
        fresh = Picture.of(Raster(moment.frame.mesh, 100), u, moment).values
        np.testing.assert_allclose(Picture.of(moved, u, moment).values, fresh, atol=1e-6)
        simulation.paint("u", [-0.9, 0], 0.3, 1)
    assert len(simulation.frame.mesh) > len(simulation.result.mesh_at(0).first)


def test_a_notebook_says_what_adapts_and_what_error_has_gathered():
    chosen = moving_front.problem()._repr_html_()
    assert "on a mesh that adapts, orders adapting" in chosen
    assert "triangles" not in chosen
    assert "adapt" not in moving_front.problem().replace({"domain.h": 5})._repr_html_()
    result = moving_front.run(1)
    assert f"about {result.column('total_estimate')[-1]:.2g}." in result._repr_html_()


@pytest.mark.parametrize(
    "name", ["order", "orders", "flux", "estimate", "sharp_estimate", "activation", "dominant"]
)
def test_a_problem_may_ask_for_a_kind_of_picture(name):
    problem = moving_front.problem().replace({"view.field": name})
    assert type(quantities.named(problem)) is type(quantities.spellings(problem)[name])


def test_activation_cannot_be_viewed_unless_it_is_recorded():
    with pytest.raises(rd.ProblemError, match=r"view\.field"):
        moving_front.problem().replace({"view.field": "activation", "activation": None})
