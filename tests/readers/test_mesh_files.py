"""Meshes that users bring, against the measures of the shapes that they were made from."""

import gzip
import pickle
from pathlib import Path

import h5py
import meshio
import ngsolve
import numpy as np
import pytest
from netgen import csg, geom2d, occ

from rdlab.errors import AccuracyWarning, ProblemError
from rdlab.formulas.tree import REGION
from rdlab.geometry.build import build_mesh
from rdlab.geometry.native import to_ngsolve
from rdlab.model.formulas import Formulas
from rdlab.model.loading import load, loads, pack
from rdlab.model.problem import Problem

DATA = Path(__file__).parents[1] / "data"
PUBLIC = Path(__file__).parents[3] / "shared/data/msh"
PLATE = DATA / "plate-41.msh"
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
HALVES = [("triangle", [[0, 1, 2], [0, 2, 3]])]


def problem_on(domain, **species):
    domain = {"file": domain} if isinstance(domain, Path) else domain
    return Problem(domain=domain, species={"u": {"diffusion": 1, **species}}, time={"end": 1})


def integral(problem, integrand=1):
    return ngsolve.Integrate(ngsolve.CF(integrand), to_ngsolve(build_mesh(problem)), order=12)


def lengths(problem):
    mesh = build_mesh(problem)
    assert set(mesh.boundary_sides) == {"all", *problem.domain.boundary_names}
    return {
        name: np.linalg.norm(mesh.side_normals(sides), axis=1).sum() / max(mesh.dimension - 1, 1)
        for name, sides in mesh.boundary_sides.items()
    }


def total(problem, by_region):
    mesh = build_mesh(problem)
    program = Formulas(problem, mesh.region_names, mesh.dimension).program(by_region)
    return (program({REGION: mesh.regions})[0] * mesh.volumes).sum()


def written(path, points=SQUARE, cells=HALVES, **data):
    meshio.write(path, meshio.Mesh(points, cells, **data))
    return path


def assert_is_the_plate(problem):
    domain = problem.domain
    assert (domain.dimension, domain.bounds.tolist()) == (2, [[0, 2], [0, 1]])
    assert domain.measure == pytest.approx(2) == integral(problem)
    assert domain.expected_elements == len(build_mesh(problem))
    assert 0.25 < domain.mesh_size < 0.45
    sides = {"all": 6, "entrée": 1, "scar": 1, "3": 2, "both ends": 2}
    assert lengths(problem) == pytest.approx(sides)
    assert total(problem, {"scar": 10, "tissue": 1}) == pytest.approx(6.5)
    assert total(problem, {"tissue": 1, "default": 100}) == pytest.approx(2)


@pytest.mark.parametrize("version", ["22", "22-binary", "41", "41-binary-all"])
def test_gmsh_versions(version):
    assert_is_the_plate(problem_on(DATA / f"plate-{version}.msh"))


@pytest.mark.parametrize("version", ["22", "41"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_text_mesh_as_editors_save_it(tmp_path, version, encoding):
    text = (DATA / f"plate-{version}.msh").read_text("utf-8").replace("\n", " \r\n\r\n")
    (tmp_path / "Cœur 1.MSH").write_bytes(text.rstrip().encode(encoding))
    assert_is_the_plate(problem_on(tmp_path / "Cœur 1.MSH"))


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public meshes are not beside the repository")
@pytest.mark.parametrize("path", sorted(PUBLIC.glob("*.msh")), ids=lambda path: path.stem)
def test_public_meshes_agree_with_meshio(path):
    problem, theirs = problem_on(path), meshio.gmsh.read(path)
    dimension = max(cells.dim for cells in theirs.cells)
    corners = np.vstack([cells.data for cells in theirs.cells if cells.dim == dimension])
    sides = np.diff(theirs.points[corners, :dimension], axis=1)
    volume = abs(np.linalg.det(sides)).sum() / (2 if dimension == 2 else 6)
    assert integral(problem) == pytest.approx(volume)
    names = {*lengths(problem), *problem.domain.region_names, *problem.domain.mesh_data.interfaces}
    assert names >= {name for name, (_, dim) in theirs.field_data.items() if dim >= dimension - 1}


def test_quadratic_elements_are_curved():
    problem = problem_on(DATA / "ball-quadratic.msh")
    assert problem.domain.measure < 0.9 * 4 * np.pi / 3
    assert integral(problem) == pytest.approx(4 * np.pi / 3, rel=0.01)
    assert problem.domain.boundary_names == ("skin",)


def test_a_quadratic_triangle_has_the_area_of_its_parabola(tmp_path):
    points = [[0, 1], [1, 0], [0, 0], [0.5, 0.5], [0.5, -0.15], [0, 0.5]]
    cells = [("triangle6", [[1, 2, 0, 4, 5, 3]])]
    problem = problem_on(written(tmp_path / "a.xdmf", points, cells))
    assert integral(problem) == pytest.approx(0.5 + 0.15 * 2 / 3)
    assert problem.domain.bounds[1, 0] == -0.15
    points[4][1] = 0.6
    with pytest.raises(ProblemError, match="fold over"):
        build_mesh(problem_on(written(tmp_path / "b.xdmf", points, cells)))


@pytest.mark.filterwarnings("ignore:overflow")  # in meshio's test for binary STL
@pytest.mark.parametrize(
    "suffix", ["vtu", "vtk", "xdmf", "mesh", "meshb", "inp", "med", "off", "ply", "stl", "obj"]
)
def test_other_formats_travel_whole(tmp_path, suffix):
    points = np.vstack([SQUARE, [9, 9, 0]]) * 3 + [0, 0, 7]
    cells = [("triangle", np.array([[0, 1, 2], [0, 3, 2]], np.int32))]
    problem = problem_on(written(tmp_path / f"a.{suffix}", points, cells))
    for path in tmp_path.iterdir():
        path.unlink()
    problem.save(tmp_path / "problem.toml")
    assert load(tmp_path / "problem.toml") == problem == loads(*pack(problem))
    assert lengths(loads(*pack(problem))) == pytest.approx({"all": 12})


@pytest.mark.parametrize(
    ("name", "data", "regions"),
    [
        ("a.vtu", {"cell_data": {"MaterialID": [[4, 7]]}}, "47"),
        ("a.mesh", {"cell_data": {"medit:ref": [[4, 7]]}}, "47"),
        ("a.inp", {"cell_sets": {"p": [np.array([0])], "q": [np.array([1])]}}, "pq"),
    ],
)
def test_groups_of_other_formats(tmp_path, name, data, regions):
    points = SQUARE * [[1], [3], [1], [1]]
    problem = problem_on(written(tmp_path / name, points, **data))
    assert total(problem, dict(zip(regions, (1, 10), strict=True))) == pytest.approx(1.5 + 5)


def test_tetgen_is_two_files(tmp_path):
    (tmp_path / "a.node").write_text("4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 3\n")
    (tmp_path / "a.ele").write_text("1 4 0\n1 1 2 3 4\n")
    assert loads(*pack(problem_on(tmp_path / "a.ele"))).domain.measure == pytest.approx(0.5)


def test_lines_along_x_are_an_interval(tmp_path):
    path = written(
        tmp_path / "a.vtu", np.outer([0, 3, 1], [1.0, 0, 0]), [("line", [[0, 2], [1, 2]])]
    )
    assert integral(problem_on(path), ngsolve.x) == pytest.approx(4.5)


def notched(dimension):
    """A unit square or cube, with a named side and a named quarter."""
    if dimension == 2:
        whole, part = occ.Rectangle(1, 1).Face(), occ.Rectangle(0.25, 1).Face()
    else:
        whole, part = occ.Box((0, 0, 0), (1, 1, 1)), occ.Box((0, 0, 0), (0.25, 1, 1))
    part.name = "a quarter"
    shape = occ.Glue([whole - part, part])
    (shape.edges if dimension == 2 else shape.faces).Max(occ.X).name = "far side"
    return shape


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("form", ["shape", "geometry", "netgen", "ngsolve", "vol", "vol.gz"])
def test_netgen_in_every_form(tmp_path, dimension, form):
    geometry = occ.OCCGeometry(notched(dimension), dim=dimension)
    mesh = geometry.GenerateMesh(maxh=0.5, parallel_meshing=False)
    mesh.Save(str(tmp_path / "a.vol"))
    (tmp_path / "a.vol.gz").write_bytes(gzip.compress((tmp_path / "a.vol").read_bytes()))
    domain = {
        "shape": {"geometry": notched(dimension), "h": 0.5},
        "geometry": {"geometry": geometry, "h": 0.5},
        "netgen": mesh,
        "ngsolve": ngsolve.Mesh(mesh),
    }.get(form, tmp_path / f"a.{form}")
    original = problem_on(domain)
    for problem in (original, loads(*pack(original)), pickle.loads(pickle.dumps(original))):
        assert total(problem, {"a quarter": 5, "default": 1}) == pytest.approx(2)
        sides = {"all": 2 * dimension, "default": 2 * dimension - 1, "far side": 1}
        assert lengths(problem) == pytest.approx(sides)


def test_an_older_netgen_file(tmp_path):
    data = {
        "cell_data": {"netgen:index": [[1, 1], [2]]},
        "field_data": {"sheet": [1, 2], "floor": [2, 1]},
    }
    path = written(tmp_path / "a.vol", SQUARE[:, :2], [*HALVES, ("line", [[0, 1]])], **data)
    assert lengths(problem_on(path)) == {"all": 4, "floor": 1}
    assert problem_on(path).domain.region_names == ("sheet",)


def test_a_geometry_is_curved_and_can_be_meshed_again(tmp_path):
    disk = geom2d.SplineGeometry()
    disk.AddCircle((3, 0), 1, bc="rim")
    problem = problem_on({"geometry": disk, "h": 0.5})
    finer = problem.replace({"domain.h": 0.25})
    assert len(build_mesh(finer)) > 3 * len(build_mesh(problem))
    finer.save(tmp_path / "disk.toml")
    assert integral(load(tmp_path / "disk.toml"), ngsolve.x) == pytest.approx(3 * np.pi, rel=1e-9)
    assert 500 < len(build_mesh(problem_on(disk))) < 1500
    with pytest.raises(ProblemError, match=r"domain\.h: .*not the geometry"):
        pickle.loads(pickle.dumps(problem)).replace({"domain.h": 0.1})
    with pytest.raises(ProblemError, match=r"domain\.h: .*RDLAB_MAX_DOFS"):
        problem.replace({"domain.h": 1e-9})


@pytest.mark.parametrize("way", ["Curve", "SecondOrder"])
def test_a_curved_netgen_mesh_keeps_its_volume(way):
    ball = csg.CSGeometry()
    ball.Add(csg.Sphere(csg.Pnt(0, 0, 0), 1))
    mesh = ball.GenerateMesh(maxh=0.8, parallel_meshing=False)
    if way == "SecondOrder":
        mesh.SecondOrder()
    mesh = ngsolve.Mesh(mesh)
    if way == "Curve":
        mesh.Curve(3)
    moment = ngsolve.exp(ngsolve.x + 2 * ngsolve.y)
    expected = ngsolve.Integrate(moment, mesh, order=12)
    assert integral(problem_on(mesh), moment) == pytest.approx(expected, rel=1e-8)


def test_a_mesh_can_be_periodic_if_its_sides_match(tmp_path):
    from ngsolve.meshes import MakeStructured2DMesh

    problem = problem_on(MakeStructured2DMesh(quads=False, nx=3, ny=4))
    assert lengths(problem.replace({"domain.periodic": "x"})).keys() == {"all", "bottom", "top"}
    assert lengths(problem.replace({"domain.periodic": ["x", "y"]})) == {"all": 0}
    with pytest.raises(ProblemError, match=r"domain\.periodic: .*not meshed alike"):
        problem_on({"file": DATA / "ball-quadratic.msh", "periodic": "x"})
    with pytest.raises(ProblemError, match=r"domain\.periodic: .*half the period"):
        problem_on({"file": written(tmp_path / "a.vtu"), "periodic": "x"})


@pytest.mark.parametrize(
    ("species", "message"),
    [
        ({"boundary": {"entree": {"value": 1}}}, "entree: .*mean 'entrée'.*both ends.*all"),
        ({"boundary": {"seam": {"value": 1}}}, "seam: This lies inside the mesh"),
        ({"initial": {"scars": 1}}, "initial.scars: Unknown region. Did you mean 'scar'"),
        ({"initial": {"scar": 1}}, "initial: No value for the region 'tissue'"),
        ({"initial": "z"}, "depends on z"),
    ],
)
def test_names_are_checked_against_the_file(species, message):
    with pytest.raises(ProblemError, match=message):
        problem_on(PLATE, **species)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [("VTK_LAGRANGE_TRIANGLE", [[0, 1, 2, 3] * 2 + [0, 1]])], "order 1 or 2"),
        (SQUARE, [("line", [[0, 1], [1, 2]])], "only lines.*physical group"),
        (SQUARE, [("vertex", [[0]])], "no cells"),
        (SQUARE, [("triangle", [[0, 1, 2], [0, 1, 3]])], r"overlap at \(0.5, 0\)"),
        (SQUARE * [1, 0, 0], HALVES, "cells are flat"),
        (SQUARE, [("triangle", [[0, 1, 7]])], "node that is not there"),
        (SQUARE * [1, np.nan, 0], HALVES, "not a number"),
    ],
)
def test_meshes_that_cannot_be_used(tmp_path, points, cells, message):
    with pytest.raises(ProblemError, match=rf"domain\.file: .*a\.vtu.*{message}"):
        problem_on(written(tmp_path / "a.vtu", points, cells))


def test_nodes_that_were_not_merged_give_a_warning(tmp_path):
    path = written(
        tmp_path / "a.vtu", np.vstack([SQUARE] * 2), [("triangle", [[0, 1, 2], [4, 6, 7]])]
    )
    with pytest.warns(AccuracyWarning, match=r"without sharing their nodes, one at \(0.5, 0.5\)"):
        problem_on(path)


@pytest.mark.parametrize("name", ["plate-22.msh", "plate-22-binary.msh", "plate-41-binary-all.msh"])
def test_a_cut_off_file_is_refused(tmp_path, name):
    content = (DATA / name).read_bytes()
    for size in range(0, len(content) - 5, 97):
        (tmp_path / name).write_bytes(content[:size])
        with pytest.raises(ProblemError, match=r"domain\.file: "):
            problem_on(tmp_path / name)


@pytest.mark.parametrize(("suffix", "end"), [("tec", -6), ("off", 5), ("mdpa", -30)])
def test_readers_do_not_wait_for_the_rest_of_a_file(tmp_path, suffix, end):
    path = written(tmp_path / f"a.{suffix}")
    assert problem_on(path).domain.measure == 1
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(ProblemError, match=r"domain\.file: "):
        problem_on(path)


@pytest.mark.parametrize("suffix", ["msh", "vol", "vtu", "xdmf", "npz", "node", "vol.gz", "docx"])
def test_a_file_that_is_no_mesh_is_refused(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_text("Dear reader,\n")
    with pytest.raises(ProblemError, match=r"domain\.file: "):
        problem_on(tmp_path / f"a.{suffix}")


def test_a_mesh_cannot_pull_in_other_files(tmp_path):
    text, files = pack(problem_on(written(tmp_path / "a.xdmf")))
    elsewhere = files["a.xdmf"].replace(b"a.h5", bytes(tmp_path / "a.h5"))
    with pytest.raises(ProblemError, match="Keep its data in HDF5 beside it"):
        loads(text, {**files, "a.xdmf": elsewhere})
    with h5py.File(tmp_path / "links.h5", "w") as links:
        for name in ("data0", "data1"):
            links[name] = h5py.ExternalLink(str(tmp_path / "a.h5"), name)
    with pytest.raises(ProblemError, match="includes other files"):
        loads(text, {**files, "a.h5": (tmp_path / "links.h5").read_bytes()})
    include = f"*INCLUDE, INPUT={written(tmp_path / 'b.inp')}\n".encode()
    with pytest.raises(ProblemError, match="includes other files"):
        loads(text.replace("a.xdmf", "a.inp"), {"a.inp": include})


def test_a_file_and_a_shape_replace_each_other():
    square = problem_on({"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.1})
    plate = square.replace({"domain.file": PLATE})
    assert_is_the_plate(plate)
    assert plate.replace({"domain.shape": "disk", "domain.radius": 1}).domain.measure == np.pi
    with pytest.raises(ProblemError, match=r"domain\.h: A mesh has its own"):
        plate.replace({"domain.h": 0.1})


def test_a_format_whose_reader_misses_a_cut_is_refused(tmp_path):
    path = tmp_path / "square.su2"
    path.write_text("NDIME= 2\nNPOIN= 4\n0 0\n1 0\n1 1\n0 1\nNELEM= 2\n5 0 1 2\n")
    with pytest.raises(ProblemError, match="cut-off"):
        problem_on(path)
