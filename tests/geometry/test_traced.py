"""Domains from pictures and inequalities, against the shapes that were drawn or typed."""

import io
import pickle

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter
from scipy.special import ellipe, gamma, jn_zeros

import rdlab as rd
from rdlab.errors import AccuracyWarning, ProblemError
from rdlab.geometry.build import build_mesh
from rdlab.live import links
from rdlab.readers.attachments import File
from rdlab.space.layout import Layout

SQUARE = {"shape": "inequality", "x": [-1, 1], "y": [-1, 1]}


def problem_on(domain, parameters=None, fields=None, **species):
    species = {"u": {"diffusion": 1, **species}}
    tables = {"parameters": parameters, "fields": fields}
    return rd.Problem(domain=domain, species=species, time={"end": 0.2}, **tables)


def area(mesh):
    layout = Layout(mesh, np.full(len(mesh), 2))
    return layout.integrals[layout.starts].sum()


def drawn(is_dark, name="a.png", **options):
    """400 by 200 pixels, for x from 0 to 4."""
    x, y = np.meshgrid(np.arange(400) + 0.5, np.arange(200)[::-1] + 0.5)
    buffer = io.BytesIO()
    Image.fromarray(~is_dark(x / 100, y / 100)).convert("L").save(
        buffer, "PNG" if name == "a.png" else "JPEG", **options
    )
    return {"shape": "image", "image": File(name, buffer.getvalue()), "x": [0, 4]}


def atoll(x, y):
    """A ring with an islet in its lagoon, and a rectangle at the top right."""
    r = np.hypot(x - 1, y - 1)
    return ((r > 0.4) & (r < 0.8)) | (r < 0.2) | ((x > 3) & (y > 1.5))


@pytest.mark.parametrize(
    "domain", [drawn(atoll), drawn(atoll, "a.jpg", quality=30)], ids=["png", "jpeg"]
)
def test_the_dark_part_with_its_holes_and_islands(domain):
    problem = problem_on(domain, initial="y > 1.2 + 9*(x < 2)")
    mesh = build_mesh(problem)
    assert problem.domain.boundary_names == ("outer", "inner", "right", "top")
    assert mesh.components.max() + 1 == 3
    assert len(mesh) < 250
    assert area(mesh) == pytest.approx(0.52 * np.pi + 0.5, rel=2e-3)
    assert rd.Simulation(problem).result.integral("u") == pytest.approx(0.5, rel=2e-3)
    assert problem.replace({"domain.invert": True}).domain.measure == pytest.approx(
        8 - area(mesh), 1e-3
    )


def test_the_outline_is_smooth_enough_for_an_inflow():
    """Along the steps of the pixels, a quarter more would flow in."""
    ellipse = drawn(lambda x, y: np.hypot((x - 2) / 1.5, (y - 1) / 0.75) < 1)
    result = rd.solve(problem_on({**ellipse, "h": 0.4}, boundary={"outer": {"inflow": 5}}))
    assert result.integral("u") == pytest.approx(6 * ellipe(0.75), rel=1e-3)


@pytest.mark.filterwarnings("ignore::rdlab.errors.AccuracyWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_ragged_coast(seed):
    land = gaussian_filter(np.random.default_rng(seed).normal(size=(90, 120)), 5) > 0
    mesh = build_mesh(problem_on({"shape": "image", "image": land}))
    assert not len(mesh.folded())
    assert area(mesh) == pytest.approx(0.75 * land.mean(), rel=5e-3)


def test_a_narrow_bridge_and_a_sharp_lake():
    image = Image.new("L", (400, 200), 230)
    pen = ImageDraw.Draw(image)
    pen.rectangle((10, 10, 150, 190), 140)
    pen.rectangle((250, 10, 390, 190), 140)
    pen.line((100, 170, 300, 180), 140, 2)
    pen.polygon([(20, 50), (140, 60), (30, 80)], 230)
    mesh = build_mesh(problem_on({"shape": "image", "image": image, "y": [0, 200]}))
    assert mesh.components.max() == 0
    assert area(mesh) == pytest.approx((np.asarray(image) == 140).sum(), rel=2e-3)


def test_what_is_too_small_to_outline_is_named():
    with pytest.warns(
        AccuracyWarning, match=r"1 islands or holes .* at \(3.(5|49)\d*, (1|0.99)[.\d]*\)"
    ):
        problem_on(drawn(lambda x, y: (x < 2) | (np.hypot(x - 3.5, y - 1) < 0.017)))
    with pytest.warns(AccuracyWarning, match=r"a line too thin .* at \(1.5\d*, 1.0\d*\)"):
        problem_on(drawn(lambda x, y: (x < 3) & (abs(x - y - 0.5) > 0.004)))


def test_regions_and_a_picture_in_the_same_frame():
    island = drawn(lambda x, y: np.hypot(x - 3, y - 1) < 0.8)
    fields = {"K": drawn(lambda x, y: x < 3)["image"]}
    domain = {**island, "regions": {"north": {"y": [1, 2]}}}
    result = rd.Simulation(
        problem_on(domain, fields=fields, initial={"north": "K", "default": 0})
    ).result
    assert result.integral("u") == pytest.approx(0.16 * np.pi, rel=3e-3)


@pytest.mark.parametrize(
    ("inside", "expected", "accuracy"),
    [
        ("x^4 + y^4 < 1", 4 * gamma(1.25) ** 2 / gamma(1.5), 1e-7),
        ("abs(x) + abs(y) <= 1", 2, 1e-12),
        ("0.5 < hypot(x, y) < 0.9 and y > 0", 0.28 * np.pi, 1e-6),
        ("y < 0.3*sin(9*x)", 2, 1e-7),
        ("x^2 + y^2 > 0.1", 4 - 0.1 * np.pi, 1e-7),
        ("(x^2 + y^2)^2 < 0.9*(x^2 - y^2)", 0.9, 1e-4),
        ("x*y > 0", 2, 1e-3),
        ("hypot(x - 0.9, y - 0.6) > 0.1", 4 - 0.01 * np.pi, 1e-4),
        ("abs(x)^0.5 + abs(y)^0.5 < 1", 2 / 3, 2e-3),
        ("y < 0.9*exp(-(x/0.02)^2)", 2 + 0.018 * np.pi**0.5, 1e-5),
        ("y < sin(5*x)", 2, 1e-4),
        ("x < 5", 4, 1e-12),
    ],
)
def test_the_area_inside_an_inequality(inside, expected, accuracy):
    mesh = build_mesh(problem_on({**SQUARE, "inside": inside}))
    assert area(mesh) == pytest.approx(expected, rel=accuracy)


def test_a_disk_cools_at_bessels_rate():
    disk = {**SQUARE, "inside": "x^2 + y^2 < R^2", "h": 0.5}
    problem = problem_on(
        disk, {"R": 0.5}, initial="1 - x^2 - y^2", boundary={"outer": {"value": 0}}
    )
    roots = jn_zeros(0, 9)
    mass = 16 * np.pi * (np.exp(-0.2 * roots**2) / roots**4).sum()
    result = rd.solve(problem.replace({"parameters.R": 1, "time.tolerance": 1e-6}))
    assert result.integral("u") == pytest.approx(mass, rel=1e-5)
    with pytest.raises(ProblemError, match="domain: It cannot change during a run"):
        rd.Simulation(problem).set({"parameters.R": 0.6})


def test_a_level_of_a_table_is_a_shore():
    depth = File("a.csv", b"x,y,depth\n-1,-1,-1\n1,-1,1\n-1,1,0\n1,1,2\n")
    problem = problem_on({**SQUARE, "inside": "depth > 0"}, fields={"depth": depth})
    assert area(build_mesh(problem)) == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    "domain", [drawn(atoll), {**SQUARE, "inside": "x^2 + 2*y^2 < a"}], ids=["image", "inequality"]
)
def test_files_and_links_keep_the_domain(tmp_path, domain):
    problem = problem_on({**domain, "h": 0.5}, {"a": 1}, reaction="5*a").replace({"space.order": 1})
    problem.save(tmp_path / "problem.toml")
    copies = [rd.load(tmp_path / "problem.toml"), pickle.loads(pickle.dumps(problem))]
    assert [*copies, links.decode(links.encode(problem))] == [problem] * 3
    rd.Simulation(problem, out=tmp_path / "run.h5").run(until=0.1)
    result = rd.Simulation.resume(tmp_path / "run.h5").run()
    assert result.integral("u") == pytest.approx(problem.domain.measure, rel=2e-3)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ({**SQUARE, "inside": "x^2 + y^2 - 1"}, "inside: Write it with < or >"),
        ({**SQUARE, "inside": "x > 3"}, "inside: It holds nowhere"),
        ({**SQUARE, "inside": "x < R"}, "inside: Unknown name 'R'"),
        ({**SQUARE, "inside": "x < u"}, "inside: It depends on u"),
        ({**SQUARE, "inside": "x < 0", "z": [0, 1]}, "z: This does not belong here"),
        ({**SQUARE, "inside": "sin(45*x)*sin(45*y) > 0.5"}, "inside: It has .* islands and holes"),
        (drawn(lambda x, y: x < 0), "image: .* no dark part"),
        (
            {"shape": "image", "image": File("a.png", b"text")},
            "image: 'a.png' is not a whole picture",
        ),
        ({"file": File("a.png", b"text")}, 'file: .*shape = "image"'),
    ],
)
def test_faults_are_named(domain, message):
    with pytest.raises(ProblemError, match=rf"domain\.{message}"):
        problem_on(domain)
