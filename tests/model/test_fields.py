"""Pictures, tables and a mesh's own fields in formulas, against the formulas that made them."""

import io
import pickle
from pathlib import Path

import meshio
import numpy as np
import pandas
import pytest
from PIL import Image

import rdlab as rd
from rdlab.errors import AccuracyWarning, ProblemError
from rdlab.live import links
from rdlab.model.fields.interpolation import Grid
from rdlab.model.formulas import Formulas
from rdlab.readers.attachments import File

ATRIUM = Path(__file__).parents[3] / "shared/data/more-meshes/LA_model_smooth_basis.vtk"
LINE = {"shape": "interval", "x": [0, 2]}
SHEET = {"shape": "rectangle", "x": [0, 2], "y": [0, 1]}
COARSE = {**SHEET, "h": 0.5}


def problem_on(domain, fields=None, end=1, **species):
    return rd.Problem(domain=domain, fields=fields, species={"u": species}, time={"end": end})


def values(problem, formula, **place):
    place = {name: np.array(value, float) for name, value in place.items()}
    return Formulas(problem).program(formula)(place)[0]


def table(text, name="a.csv"):
    return File(name, text.encode() if isinstance(text, str) else text)


def picture(image, name="a.png", **options):
    buffer = io.BytesIO()
    image.save(buffer, Image.registered_extensions()[Path(name).suffix], **options)
    return File(name, buffer.getvalue())


def plane(x, y):
    return 1 + 2 * x + 3 * y


CORNERS = [(x, y) for x in (0, 0.5, 2) for y in (1, 0)]
CELLS = [[plane(x, y) for x in (0.25, 0.75, 1.25, 1.75)] for y in (0.75, 0.25)]


def lines(rows, separator=",", mark="."):
    return "".join(separator.join(str(c).replace(".", mark) for c in row) + "\n" for row in rows)


LONG = [(x, y, plane(x, y)) for x, y in CORNERS]
PLANES = {
    "columns": "x,y,K\n" + lines(LONG),
    "any order": "Depth [m],Y (mm),X (mm)\n" + lines(row[::-1] for row in LONG),
    "among others": "site,x,y,K,other\n" + lines(("A", *row, 7) for row in LONG),
    "with notes": "```\nid,x,y,depth,note\n"
    + lines((n, *row, "ok") for n, row in enumerate(LONG))
    + "```",
    "z as the value": "x y z\n" + lines(LONG, " "),
    "European": "Survey\n\nx;y;K\n" + lines(LONG, ";", ","),
    "scattered": "x,y,K\n"
    + lines([*LONG, *((a, a / 3, plane(a, a / 3)) for a in np.arange(1, 20) / 11)]),
    "no header": lines(LONG, "\t"),
    "a comment as header": "# x y K\n" + lines(LONG, " "),
    "matrix": lines(CELLS),
    "matrix with a title": "Depth\r\n" + lines(CELLS, ";", ","),
    "matrix from pandas": pandas.DataFrame(CELLS).to_csv(),
    "matrix from pandas without an index": pandas.DataFrame(CELLS).to_csv(index=False),
    "matrix from R": '"","V1","V2","V3","V4"\n'
    + lines([f'"{n}"', *row] for n, row in enumerate(CELLS, 1)),
    "labelled matrix": ",0,2\n" + lines([y, plane(0, y), plane(2, y)] for y in (0, 0.4, 1)),
    "labelled corner": "y\\x,0,2\n" + lines([y, plane(0, y), plane(2, y)] for y in (0, 0.4, 1)),
}


@pytest.mark.parametrize("layout", PLANES)
def test_a_plane_in_each_layout_of_a_table(layout):
    problem = problem_on(SHEET, {"K": table(PLANES[layout])})
    x, y = np.random.default_rng(0).uniform([0.25, 0.25], [1.75, 0.75], (30, 2)).T
    assert values(problem, "K", x=x, y=y) == pytest.approx(plane(x, y))
    assert values(problem, "10*dx(K) + dy(K)", x=x, y=y) == pytest.approx(23)


def test_gaps_are_filled_with_a_warning():
    rows = [
        (x, y, "n/a" if (x, y) == (1, 0.5) else plane(x, y)) for x in range(3) for y in (0, 0.5, 1)
    ]
    with pytest.warns(AccuracyWarning, match="lacks 1 of its values, the first in row 6"):
        problem = problem_on(SHEET, {"K": table("x,y,K\n" + lines(rows))})
    assert values(problem, "K", x=1.2, y=0.4) == pytest.approx(plane(1.2, 0.4))


@pytest.mark.parametrize("gap", ["", "nan"])
def test_a_map_keeps_its_empty_margins(gap):
    rows = [[gap] * 4, [gap, 1, 2, gap], [gap, 3, 4, gap], [gap] * 4]
    with pytest.warns(AccuracyWarning, match="lacks 12 of its values, the first in row 1"):
        problem = problem_on(SHEET, {"K": table(lines(rows))})
    assert values(problem, "K", x=[0.75, 1.25], y=[0.625, 0.375]) == pytest.approx([1, 4])


def test_a_table_in_other_units_is_noticed():
    with pytest.warns(
        AccuracyWarning, match="x runs from 0 to 0.002, but in the domain from 0 to 2"
    ):
        problem = problem_on(LINE, {"K": table("x,K\n0,1\n0.001,3\n0.002,5\n")})
    assert values(problem, "K", x=1) == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,a,b\n0,1,2\n2,1,2\n", "one column of values.*Known: a, b"),
        ("x,K\n0,1\n2,one\n", "Row 3.*'one' is not a number"),
        ("x,K\n0,1\n2,3\n0,2\n", "Rows 2 and 4.*same x"),
        ("x,K\n0,1\n,3\n", "Row 3.*empty beside a value"),
        ("x,K\n5,1\n9,3\n", "same units"),
        ("x;K\n0;1,500\n2;3\n", "decimal mark or a thousands mark"),
        ("x,y,K\n0,0,1\n2,1,3\n", "no such axis"),
        ("east,K\n0,1\n2,3\n", "columns of coordinates.*x, K"),
        ("1,2,3\n4,5\n", "Row 2.*2 cells"),
        ("1,2,3\n4,5,6\n", "3 columns, and none is called x"),
        ("x,K\n", "no values"),
        ("x;K\n0;1.500\n2;3.000\n", "decimal mark or a thousands mark"),
        ("t\n0\n1\n", "columns of coordinates and of values"),
        ("", "is empty"),
        (b"PK\x03\x04", "Cannot read"),
    ],
)
def test_faults_of_a_table_are_named(content, message):
    with pytest.raises(ProblemError, match=rf"fields\.K: .*{message}"):
        problem_on(LINE, {"K": table(content)})


def test_options_settle_what_a_table_leaves_open():
    field = {"file": table("x;a;b\n0;0;1,500\n2;0;3\n"), "column": "b", "decimal": ","}
    problem = problem_on(LINE, {"K": field})
    assert values(problem, "K", x=0) == 1.5
    assert values(problem.replace({"fields.K.decimal": "."}), "K", x=0) == 1500


def test_each_species_starts_from_its_own_column():
    data = pandas.DataFrame({"x": [0, 2], "v": [5, 7], "u": [0, 2]})
    species = {"u": {"initial": data}, "v": {"initial": data}}
    problem = rd.Problem(domain=LINE, species=species, time={"end": 1})
    result = rd.Simulation(links.decode(links.encode(problem))).result
    assert (result.integral("u"), result.integral("v")) == pytest.approx((2, 12))


@pytest.mark.parametrize("engine", ["batched", "native"])
def test_a_table_of_the_time_drives_a_run(engine):
    pulse = table("time (s),rate\n0,0\n0.5,0\n0.51,100\n0.52,0\n1,0\n")
    problem = problem_on({**LINE, "h": 1}, {"I": pulse}, diffusion=1, reaction="I")
    assert rd.solve(problem.replace({"space.engine": engine})).integral("u") == pytest.approx(
        2, 1e-3
    )


def test_a_dot_in_a_large_picture_is_not_missed():
    pixels = np.zeros((300, 600), np.uint8)
    pixels[40:42, 500:502] = 255
    dot = picture(Image.fromarray(pixels))
    result = rd.Simulation(problem_on(SHEET, diffusion=1e-5, initial=dot)).result
    assert result.integral("u") == pytest.approx(4 / 300**2, rel=0.02)
    assert result.integral("u*x") / result.integral("u") == pytest.approx(501 / 300, rel=1e-3)
    assert result.integral("u*y") / result.integral("u") == pytest.approx(259 / 300, rel=1e-3)


def test_the_noise_of_a_photograph_is_averaged_and_not_resolved():
    ramp = np.linspace(0.3, 0.7, 600) + np.random.default_rng(0).normal(0, 0.08, (300, 600))
    photo = Image.fromarray(np.round(255 * ramp.clip(0, 1)).astype(np.uint8))
    result = rd.Simulation(problem_on(SHEET, {"K": photo}, diffusion="K/9", initial="K")).result
    assert len(result.mesh_at(0)) < 500
    assert result.integral("u") == pytest.approx(2 * np.mean(photo) / 255, rel=5e-3)


def test_the_bounds_of_a_grid_hold_and_close_in():
    random = np.random.default_rng(0)
    grid = Grid([np.sort(random.random(37)), np.linspace(0, 1, 9)], random.random((37, 9)), True)
    starts, sizes = random.uniform(-0.2, 1, (2, 200)), 10 ** random.uniform(-9, 0, 200)
    low, high = grid.bounds(*((start, start + sizes) for start in starts))
    inside = grid(*(starts[:, None] + sizes * random.random((2, 50, 1))))
    assert (low <= inside + 1e-12).all()
    assert (inside <= high + 1e-12).all()
    assert (high - low)[sizes < 1e-7].max() < 1e-3


def quartered(mode):
    """Black at the top left, and white elsewhere."""
    image = Image.new("L", (64, 32), 255)
    image.paste(0, (0, 0, 32, 16))
    return image.convert(mode)


def turned():
    notes = Image.Exif()
    notes[0x0112] = 6  # as a phone held upright notes it
    return picture(quartered("RGB").rotate(90, expand=True), "a.jpg", exif=notes)


def transparent():
    image = Image.new("RGBA", (64, 32), (0, 0, 0, 0))
    image.paste((0, 0, 0, 255), (0, 0, 32, 16))
    return picture(image)


@pytest.mark.parametrize(
    "given",
    [
        *(picture(quartered(mode)) for mode in ("1", "L", "LA", "P", "RGB")),
        picture(Image.fromarray(np.asarray(quartered("L")).astype(np.uint16) * 257)),
        picture(quartered("CMYK"), "a.jpeg"),
        turned(),
        transparent(),
        quartered("L"),
        np.asarray(quartered("L")) / 255,
    ],
    ids=lambda given: type(given).__name__,
)
def test_a_picture_is_read_as_it_is_seen(given):
    found = values(problem_on(SHEET, {"K": given}), "K", x=[0.5, 1.5, 0.5], y=[0.75, 0.75, 0.25])
    assert found == pytest.approx([0, 1, 1], abs=0.02)


def test_a_channel_and_a_place_can_be_chosen():
    image = Image.new("RGB", (2, 1), (255, 51, 0))
    image.putpixel((1, 0), (0, 102, 0))
    problem = problem_on(SHEET, {"K": {"file": image, "column": "green", "x": [1, 2]}})
    assert values(problem, "K", x=[1.25, 1.5], y=0) == pytest.approx([0.2, 0.3])
    with pytest.raises(ProblemError, match=r"fields\.K: 'a\.png' is not a whole picture"):
        problem_on(SHEET, {"K": File("a.png", picture(image).content[:45])})


@pytest.mark.parametrize("engine", ["batched", "native"])
def test_fields_act_as_the_formulas_that_they_sample(engine):
    species = {"equation": "div(K*grad(u) - u*grad(K)/9) - K*u", "initial": "K", "capacity": "K"}
    species["boundary"] = {"left": {"value": "K"}, "top": {"inflow": "K"}}
    given = problem_on(COARSE, {"K": table(PLANES["scattered"])}, 0.1, **species)
    given = given.replace({"space.engine": engine, "space.order": 2, "time.step": 0.02})
    typed = given.replace({"fields": None, "definitions.K": "1 + 2*x + 3*y"})
    assert rd.solve(given).integral("u*K") == pytest.approx(rd.solve(typed).integral("u*K"), 1e-6)


def test_what_a_field_cannot_do_is_refused():
    fields = {"K": table(PLANES["columns"])}
    with pytest.raises(ProblemError, match="no second derivative"):
        rd.Simulation(problem_on(SHEET, fields, initial="laplacian(K)"))
    with pytest.raises(ProblemError, match="varies from place to place"):
        rd.stability(problem_on(SHEET, fields, diffusion=1, reaction="u*(K - u)"))
    with pytest.raises(ProblemError, match=r"fields\.K\.file: .*goes under \[definitions\]"):
        problem_on(SHEET, {"K": "1 + x"})


def test_files_links_and_pickles_carry_the_data(tmp_path):
    fields = {
        "K": picture(quartered("L")),
        "D": {"file": table(PLANES["scattered"]), "column": "K"},
    }
    problem = problem_on(
        COARSE, fields, diffusion="D", reaction="K", initial=table(PLANES["matrix"])
    )
    problem.save(tmp_path / "problem.toml")
    rd.Simulation(problem, out=tmp_path / "run.h5").run(until=0.5)
    copies = [rd.load(tmp_path / "problem.toml"), pickle.loads(pickle.dumps(problem))]
    assert [*copies, links.decode(links.encode(problem))] == [problem] * 3
    for path in (*tmp_path.glob("*.csv"), *tmp_path.glob("*.png")):
        path.unlink()
    rd.Simulation.resume(tmp_path / "run.h5").run()
    result = rd.open(tmp_path / "run.h5")
    assert result.integral("u") == pytest.approx(2 * plane(1, 0.5) + 1.5, rel=2e-3)
    assert result.sample("D", [[1, 0.5]]) == pytest.approx(plane(1, 0.5))


def sheet_file(path, turn=None, notched=False):
    """The unit square in quads, with fibres along its diagonal, perhaps turned in space."""
    x, y = (along.ravel() for along in np.meshgrid(*[np.linspace(0, 1, 5)] * 2))
    quads = np.array([[n, n + 1, n + 6, n + 5] for n in range(19) if n % 5 < 4])
    quads = quads[(x[quads].mean(1) < 0.5) | (y[quads].mean(1) < 0.5) | (not notched)]
    turn = np.eye(3) if turn is None else turn
    fibres = np.outer(np.arange(1, len(quads) + 1) * (-1) ** np.arange(len(quads)), [1, 1, 0.7])
    cell_data = {"fibre": [fibres @ turn], "D": [np.where(x[quads].mean(1) < 0.5, 1.0, 3.0)]}
    point_data = {"a": x, "b": y, "wall thickness (mm)": x + y, "u": x}
    points = np.column_stack([x, y, 0 * x]) @ turn
    meshio.write(path, meshio.Mesh(points, [("quad", quads)], point_data, cell_data))
    return {"file": path}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"space.engine": "native"},
        {"adapt.mesh": True},
        {"species.u.equation": "div(D*grad(u)) + 0*dx(u)^2"},
    ],
    ids=lambda changes: "".join(changes),
)
def test_a_cell_field_jumps_exactly_between_cells(tmp_path, changes):
    steady = "where(x < 0.5, 3*x, 1 + x)"
    problem = problem_on(
        sheet_file(tmp_path / "a.vtu"), diffusion="D", initial=steady, exact=steady
    )
    problem = problem.replace({"species.u.boundary.all.value": steady, "space.order": 2})
    assert rd.solve(problem.replace(changes)).error("u") < 1e-8


@pytest.mark.parametrize("stiff", [False, True])
def test_a_cell_field_in_kinetics_that_are_compiled(tmp_path, monkeypatch, stiff):
    monkeypatch.setattr("rdlab.formulas.fused.WORTH_COMPILING", -np.inf)
    problem = problem_on(sheet_file(tmp_path / "a.vtu"), reaction="-D*u", initial=1, stiff=stiff)
    result = rd.solve(problem.replace({"time": {"end": 0.5, "tolerance": 1e-7}, "space.order": 1}))
    points = [[0.21, 0.43], [0.49, 0.43], [0.51, 0.43], [0.83, 0.43]]
    assert result.sample("u", points) == pytest.approx(np.exp([-0.5, -0.5, -1.5, -1.5]), rel=1e-4)


def test_the_fields_of_a_graded_mesh(tmp_path):
    problem = problem_on({**sheet_file(tmp_path / "a.vtu", notched=True), "grade": 3}, initial="D")
    result = rd.Simulation(problem).result
    assert len(result.mesh) > 24
    assert result.integral("u") == pytest.approx(0.5 + 0.75)
    assert result.integral("wall_thickness_mm*dx(a)") == pytest.approx(1 - 0.25 * 1.5)


TILTED = np.array([[0.6, 0, 0.8], [0, 1, 0], [-0.8, 0, 0.6]])


@pytest.mark.parametrize("turn", [None, TILTED], ids=["flat", "tilted"])
@pytest.mark.parametrize(
    "species",
    [{"diffusion": "fibres(fibre, 4, 1)"}, {"equation": "div(2*fibres(fibre, 2, 0.5)*grad(u))"}],
    ids=["diffusion", "equation"],
)
def test_diffusion_along_and_across_a_meshs_fibres(tmp_path, turn, species):
    """The file's fibres differ in length and sign, and lean out of the sheet."""
    along = "x" if turn is None else "(0.6*x + 0.8*z)"
    exact = f"({along} + y)^2 + 16*t + 5*(({along} - y)^2 + 4*t)"
    walls = {"all": {"value": exact}}
    domain = sheet_file(tmp_path / "a.vtu", turn)
    problem = problem_on(domain, None, 0.1, **species, initial=exact, exact=exact, boundary=walls)
    assert rd.solve(problem.replace({"space.order": 2})).error("u") < 1e-8


def test_fibres_and_sheets_in_a_solid():
    exact = "(x + y)^2 + 36*t + 3*((x - y)^2 + 16*t) + 7*(z^2 + 2*t)"
    diffusion = "fibres(vector(1, 1, 0), 9, vector(1, 0, 0), 4, 1)"
    box = {"shape": "box", "x": [0, 1], "y": [0, 1], "z": [0, 1], "h": 1}
    species = {"initial": exact, "exact": exact, "boundary": {"all": {"value": exact}}}
    problem = problem_on(box, None, 0.1, diffusion=diffusion, **species)
    assert rd.solve(problem.replace({"space.order": 2})).error("u") < 1e-8


@pytest.mark.parametrize(("direction", "rate"), [("vector(0, 0, 1)", 2), ("vector(-y, x, 0)", 0.5)])
@pytest.mark.extra
def test_fibres_on_a_sphere(direction, rate):
    """z falls at twice the diffusivity along the meridians."""
    sphere = {"shape": "sphere", "radius": 1}
    problem = problem_on(sphere, None, 0.3, diffusion=f"fibres({direction}, 1, 0.25)", initial="z")
    assert rd.solve(problem).integral("u*z") == pytest.approx(
        4 * np.pi / 3 * np.exp(-0.3 * rate), 2e-3
    )


def test_fibres_by_region_and_where_there_are_none():
    diffusion = {"left": "fibres(vector(0, y > 0.5), 4, 1)", "default": 2}
    problem = problem_on({**SHEET, "regions": {"left": {"x": [0, 1]}}}, diffusion=diffusion)
    formulas = Formulas(problem, ("default", "left"))
    place = {"x": 0.0, "y": np.array([1.0, 1, 0]), "@region": np.array([0, 1, 1])}
    entries = formulas.program_of_all(formulas.tensor_entries(diffusion))(place)
    assert np.transpose(np.broadcast_arrays(*entries)).tolist() == [
        [2, 0, 0, 2],
        [1, 0, 0, 4],
        [1, 0, 0, 1],
    ]


@pytest.mark.parametrize(
    ("species", "message"),
    [
        ({"diffusion": "fibres(fiber, 1, 2)"}, "Did you mean 'fibre'"),
        ({"diffusion": "fibres(a, 1, 2)"}, "direction .* must be a vector"),
        ({"diffusion": "fibres(fibre, 1)"}, r"write fibres\(direction, along, across\)"),
        ({"diffusion": "fibres(vector(1, 0), 1, -2)"}, "not positive definite"),
        ({"diffusion": "fibre"}, "a number is needed"),
        ({"diffusion": [["fibres(fibre, 1, 2)", 0], [0, 1]]}, "is a diffusivity"),
        ({"reaction": "fibres(fibre, 1, 2)"}, "is a diffusivity"),
        ({"equation": "fibres(fibre, 1, 2)*laplacian(u)"}, r"write div\(fibres"),
    ],
)
def test_misused_fibres_are_explained(tmp_path, species, message):
    with pytest.raises(ProblemError, match=rf"species\.u\.{next(iter(species))}: .*{message}"):
        problem_on(sheet_file(tmp_path / "a.vtu"), **species)
