"""Mixed cells, surface files and lists of nodes, against the measures of what they describe."""

import base64
import itertools
import struct
import zlib
from pathlib import Path

import meshio
import numpy as np
import pytest

import rdlab as rd
from rdlab.errors import AccuracyWarning, ProblemError
from rdlab.geometry.build import build_mesh
from rdlab.model.loading import loads, pack
from rdlab.readers.meshes.faults import measures, outside

PUBLIC = Path(__file__).parents[3] / "shared/data/more-meshes"
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
TRIANGLES = [part for a, b, c, d in FACES for part in ([a, b, c], [a, c, d])]


def problem_on(path, content=None, **species):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    species = {"u": {"diffusion": 1, **species}}
    return rd.Problem(domain={"file": path}, species=species, time={"end": 1}, space={"order": 1})


def written(path, points, cells, **data):
    meshio.write(path, meshio.Mesh(points, cells, **data))
    return problem_on(path)


def skin(problem):
    """The area of the outside. A face that two cells cut differently would add to it."""
    mesh = problem.domain.mesh_data
    return measures(mesh.points[outside(mesh.points, mesh.elements)]).sum()


def integral(problem, formula="1"):
    return rd.Simulation(problem).result.integral(formula)


def rows(table):
    return "".join(" ".join(map(str, row)) + "\n" for row in table)


def block_of_cubes(count, jiggle=0.0, seed=0):
    """Of side `count`, with its nodes numbered at random and the inner ones moved."""
    random = np.random.default_rng(seed)
    grid = np.array(list(itertools.product(range(count + 1), repeat=3)), float)
    numbers = random.permutation(len(grid))
    starts = grid[(grid < count).all(axis=1)]
    cubes = numbers[((starts[:, None] + CUBE) @ (count + 1.0) ** np.array([2, 1, 0])).astype(int)]
    is_inner = ((grid > 0) & (grid < count)).all(axis=1, keepdims=True)
    return (grid + is_inner * random.uniform(-jiggle, jiggle, grid.shape))[
        np.argsort(numbers)
    ], cubes


@pytest.mark.parametrize("seed", range(4))
def test_hexahedra_prisms_and_pyramids_fit_together(tmp_path, seed):
    points, cubes = block_of_cubes(4, 0.3, seed)
    is_first = points[cubes].mean(axis=1)[:, :2].max(axis=1) < 1.3  # a column along z
    pyramids = [[*cubes[-1][face], len(points)] for face in FACES]
    prisms = cubes[is_first][:, [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]].reshape(-1, 6)
    points = np.vstack([points, points[cubes[-1]].mean(axis=0)])
    cells = [("hexahedron", cubes[:-1][~is_first[:-1]]), ("wedge", prisms), ("pyramid", pyramids)]
    problem = written(tmp_path / "a.vtu", points, cells)
    assert (problem.domain.measure, skin(problem)) == pytest.approx((64, 96))


def test_twisted_hexahedra_are_cut_from_their_centres(tmp_path):
    points, cubes = block_of_cubes(6, 0.33)
    problem = written(
        tmp_path / "a.vtu", points, [("hexahedron", cubes)], point_data={"s": points[:, 0]}
    )
    mesh = problem.domain.mesh_data
    assert len(mesh.points) > len(points)
    assert mesh.fields[0].values[:, 0] == pytest.approx(mesh.points[:, 0])
    assert (problem.domain.measure, skin(problem)) == pytest.approx((216, 216))


def test_a_mesh_of_hexahedra_can_be_periodic(tmp_path):
    points, cubes = block_of_cubes(3)
    problem = written(tmp_path / "a.vtu", points / 10, [("hexahedron", cubes)])
    mesh = build_mesh(problem.replace({"domain.periodic": ["x", "y", "z"]}))
    assert not len(mesh.boundary_sides["all"])


def test_named_faces_of_hexahedra_are_boundaries(tmp_path):
    cells = [("hexahedron", [range(8)]), ("quad", FACES[:2])]
    problem = written(tmp_path / "a.vtu", CUBE, cells, cell_data={"tag": [[1], [2, 3]]})
    walls = {"2": {"value": 0}, "3": {"value": 5}}
    steady = problem.replace({"species.u.boundary": walls, "species.u.initial": "5*z"})
    assert rd.solve(steady).integral("u*z") == pytest.approx(5 / 3)


def test_a_pinched_hexahedron_is_a_prism_and_a_folded_one_is_refused(tmp_path):
    pinched = written(tmp_path / "a.vtu", CUBE, [("hexahedron", [[0, 1, 2, 2, 4, 5, 6, 6]])])
    assert pinched.domain.measure == pytest.approx(0.5)
    with pytest.raises(ProblemError, match=r"cell at \(0.5, 0.5, 0.5\) is flat or folds"):
        written(tmp_path / "b.vtu", CUBE, [("hexahedron", [[0, 1, 2, 3, 4, 5, 7, 6]])])


@pytest.mark.parametrize("turn", range(4))
def test_a_dart_is_cut_through_its_notch(tmp_path, turn):
    points = [[0, 0, 0], [1, 9, 0], [2, 0, 0], [1, 2, 0]]
    dart = written(tmp_path / "a.vtu", points, [("quad", [np.roll(range(4), turn)])])
    assert dart.domain.measure == pytest.approx(7)


def test_a_face_of_any_outline(tmp_path):
    comb = [[0, 0], [2, 0], [5, 0], [5, 3], [4, 3], [4, 1], [3, 1], [3, 3], [2, 3], [2, 1], [0, 1]]
    text = rows(["v", 0.6 * x, y, 0.8 * x] for x, y in comb) + rows([["f", *range(1, 12)]])
    assert problem_on(tmp_path / "a.obj", text).domain.measure == pytest.approx(9)


def test_quadratic_quadrilaterals_and_hexahedra_are_curved(tmp_path):
    edges = np.array(list("011223304556677404152637"), int).reshape(-1, 2)
    points = np.vstack([CUBE, CUBE[edges].mean(axis=1)])
    points[[8, 12], 1] -= 0.15  # a parabola along x, which adds 0.1
    square = written(tmp_path / "a.vtu", points, [("quad8", [[0, 1, 2, 3, 8, 9, 10, 11]])])
    cube = written(tmp_path / "b.vtu", points, [("hexahedron20", [range(20)])])
    assert (integral(square), integral(cube)) == pytest.approx((1.1, 1.1))


def ply(encoding, faces=FACES):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment é\nelement vertex 8\nproperty float x\n"
        "property float y\nproperty float z\nproperty uchar red\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\n"
        "property list uint8 float32 texcoord\nproperty double side\nend_header\n"
    ).encode()
    records = [("fffB", (*point, int(9 * point[0]))) for point in CUBE]
    records += [(f"B{len(f)}iB2fd", (len(f), *f, 2, 0, 1, CUBE[f, 2].min())) for f in faces]
    if encoding == "ascii":
        return header + rows(values for _, values in records).encode()
    order = ">" if "big" in encoding else "<"
    return header + b"".join(struct.pack(order + code, *values) for code, values in records)


def stl(triangles):
    facets = (struct.pack("<12fH", 0, 0, 0, *each.ravel(), 0) for each in triangles)
    return b"solid, but binary".ljust(80) + struct.pack("<I", len(triangles)) + b"".join(facets)


def vtp():
    def packed(kind, values):
        plain = np.array(values, kind.lower()).tobytes()
        sizes = struct.pack("<4I", 1, len(plain), 0, len(zlib.compress(plain)))
        text = (base64.b64encode(sizes) + base64.b64encode(zlib.compress(plain))).decode()
        return f'type="{kind}" format="binary">{text}</DataArray>'

    return (
        '<VTKFile type="PolyData" compressor="vtkZLibDataCompressor"><PolyData><Piece><Points>'
        f'<DataArray NumberOfComponents="3" {packed("Float32", CUBE)}</Points><Polys>'
        f'<DataArray Name="connectivity" {packed("Int64", FACES)}<DataArray Name="offsets" '
        f"{packed('Int32', range(4, 25, 4))}</Polys></Piece></PolyData></VTKFile>"
    )


MIXED = FACES[:5] + TRIANGLES[10:]
CUBES = {
    "textured.obj": "mtllib a.mtl\nvt 0 0\n"
    + rows(["v", *point, 1, 0, 0] for point in CUBE)
    + rows(["f", *(f"{n - 8}/1/1" for n in face)] for face in MIXED),
    "coloured.off": "COFF\n# a cube\n8 7 0\n"
    + rows([*point, 1, 1, 1, 1] for point in CUBE)
    + rows([len(face), *face, 255, 0, 0] for face in MIXED),
    "text.ply": ply("ascii", MIXED),
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian", MIXED),
    "binary.stl": stl(CUBE[TRIANGLES]),
    "text.STL": "solid\n"
    + "".join(f"FACET\n{rows(['VERTEX', *p] for p in each)}ENDFACET\n" for each in CUBE[TRIANGLES])
    + "endsolid\n",
    "strips.vtk": "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n"
    + rows(CUBE)
    + "METADATA\nCOMPONENT_NAMES\nx\n\n\nINFORMATION 0\n\nLINES 1 3\n2 0 1\nPOLYGONS 2 10\n"
    + rows([4, *face] for face in FACES[:2])
    + "TRIANGLE_STRIPS 1 11\n10 0 4 1 5 2 6 3 7 0 4\n"
    + "CELL_DATA 4\nSCALARS my%20side float\nLOOKUP_TABLE default\n9 0 1 0\n",
    "packed.vtp": vtp(),
}


@pytest.mark.parametrize("name", CUBES)
def test_a_cube_in_each_surface_format(tmp_path, name):
    problem = loads(*pack(problem_on(tmp_path / name, CUBES[name])))
    mesh = build_mesh(problem)
    assert (len(mesh.points), len(mesh), len(mesh.boundary_sides["all"])) == (8, 12, 0)
    assert integral(problem, "x*y") == pytest.approx(1.5)
    if name.endswith(".ply"):
        assert integral(problem, "red*side") == pytest.approx(4.5)
    if name.endswith(".vtk"):
        assert integral(problem, "my_side*z") == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::rdlab.errors.AccuracyWarning")
@pytest.mark.parametrize("name", CUBES)
def test_a_damaged_file_is_read_or_refused_in_our_own_words(tmp_path, name):
    whole = CUBES[name] if isinstance(CUBES[name], bytes) else CUBES[name].encode()
    random, messages = np.random.default_rng(0), []
    for place in random.integers(len(whole), size=12):
        for content in (whole[:place], whole[:place] + random.bytes(2) + whole[place + 2 :]):
            try:
                problem_on(tmp_path / name, content)
            except ProblemError as error:
                messages.append(str(error))
    assert len(messages) > 8
    assert not [message for message in messages if "Error" in message]


def test_objects_and_materials_are_regions(tmp_path):
    faces = [["f", *(n + 1 for n in face)] for face in FACES]
    text = rows(
        [*(["v", *point] for point in CUBE), ["g", "lids"], *faces[:2], ["g", "wall"], *faces[2:]]
    )
    problem = problem_on(tmp_path / "a.obj", text, initial={"lids": 10, "wall": 1})
    assert integral(problem, "u") == pytest.approx(24)


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-7, 3e-5])
def test_a_scan_with_slivers_double_points_and_mixed_orientation(tmp_path, gap):
    """A cap lies along one edge, and two needles along another."""
    points = np.vstack([CUBE, [0.5, gap, 0], [1 - gap, 1, 1]])
    flawed = [
        [0, 2, 8],
        [8, 2, 1],
        [0, 8, 1],
        [6, 9, 4],
        [9, 7, 4],
        [6, 2, 9],
        [9, 2, 3],
        [9, 3, 7],
    ]
    flawed += [[4, 4, 5], [0, 1, 5]]  # one without area, and one written twice
    replaced = ([0, 2, 1], [4, 6, 7], [2, 3, 7], [2, 7, 6])
    triangles = [each for each in TRIANGLES if each not in replaced] + flawed
    random = np.random.default_rng(1)
    soup = np.array([points[random.permutation(each)] for each in triangles]).reshape(-1, 3)
    soup += random.uniform(-1e-7, 1e-7, soup.shape) * (gap > 1e-9)
    text = rows(["v", *p] for p in soup) + rows(
        ["f", n, n + 1, n + 2] for n in range(1, len(soup), 3)
    )
    changes = {"species.u.initial": "z", "space.order": 4, "time.end": 0.3}
    result = rd.solve(problem_on(tmp_path / "a.obj", text).replace(changes))
    clean = rd.solve(problem_on(tmp_path / "b.stl", CUBES["binary.stl"]).replace(changes))
    assert not len(result.mesh.boundary_sides["all"])
    assert result.integral("u") == pytest.approx(3, rel=1e-4)
    assert result.integral("u*(z - 0.5)") == pytest.approx(clean.integral("u*(z - 0.5)"), rel=1e-3)


def test_what_cannot_be_mended_is_named_with_its_place(tmp_path):
    with pytest.raises(ProblemError, match=r"3 triangles meet in the edge at \(0.5, 0, 0\)"):
        problem_on(
            tmp_path / "a.stl", stl([*CUBE[TRIANGLES], np.array([CUBE[0], CUBE[1], [0, -1, -1]])])
        )
    hanging = np.vstack([CUBE, [0.5, 0, 0]])[[[0, 8, 2], [8, 1, 2], *TRIANGLES[:1], *TRIANGLES[2:]]]
    with pytest.warns(
        AccuracyWarning, match=r"without sharing their nodes, one at \(0.\d+, 0, 0\)"
    ):
        problem_on(tmp_path / "b.stl", stl(hanging))
    with pytest.warns(AccuracyWarning, match="28 points lie on others.*merged"):
        written(
            tmp_path / "c.vtu",
            CUBE[TRIANGLES].reshape(-1, 3),
            [("triangle", np.arange(36).reshape(-1, 3))],
        )


def test_triangle_files_with_attributes_markers_and_midpoints(tmp_path):
    nodes = "# a square\n4\t2 1 1\n1 0 0 5 1\n2 2 0 7 1\n3 2 1 7 0\n\n4 0 1 5 0 # last\n"
    (tmp_path / "a.1.ele").write_text("2 3 1\n1 1 2 3 4\n2 1 3 4 6\n")
    (tmp_path / "a.1.edge").write_text("2 1\n1 1 2 9\n2 1 3 0\n")
    problem = loads(*pack(problem_on(tmp_path / "a.1.node", nodes, initial={"4": 1, "6": 10})))
    assert problem.domain.boundary_names == ("9",)
    assert integral(problem, "u + node_attribute_1 - x") == pytest.approx(11 + 10)
    (tmp_path / "b.node").write_text("6 2\n0 0 0\n1 1 0\n2 0 1\n3 .5 .5\n4 0 .5\n5 .5 -.15\n")
    assert integral(problem_on(tmp_path / "b.ele", "1 6\n0 0 1 2 3 4 5\n")) == pytest.approx(0.6)


@pytest.mark.parametrize("top", ["4 5 6 7", "4 7 6 5"])
def test_opencarp_files(tmp_path, top):
    (tmp_path / "a.pts").write_text("9\n" + rows([*CUBE, [0.5, 0.5, 4]]))
    (tmp_path / "a.lon").write_text("2\n1 0 0 0 1 0\n0 0 2 0 3 0\n")
    problem = problem_on(tmp_path / "a.elem", f"2\nHx 0 1 2 3 {top} 1\nPy 4 5 6 7 8 2\n")
    problem = loads(*pack(problem))
    assert problem.domain.region_names in (("1", "2"), ("2", "1"))
    assert integral(problem, "10*dot(fibre, fibre) + sheet_y") == pytest.approx(50 + 4)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.pts": "3\n0 0 0\n1 0 0\n", "a.elem": "1\nTr 0 1 2\n"}, "has 2 of its 3 lines"),
        ({"a.pts": "1\n0 0,5 0\n", "a.elem": "1\nTr 0 1 2\n"}, "Line 2 of the .pts file.*0,5"),
        ({"a.pts": "1\n0 0 0\n", "a.elem": "1\nOc 0 1 2\n"}, "Line 2 .* kind 'Oc'"),
        ({"a.pts": "1\n0 0 0\n", "a.elem": "1\nTr 0 0 0\n", "a.lon": "1\n"}, "0 directions for 1"),
        ({"a.pts": "1\n0 0 0\n"}, "a.elem"),
        ({"a.mesh": "MFEM mesh v1.0\n"}, "MFEM's own format"),
        ({"a.step": "ISO-10303"}, "Mesh it with Gmsh"),
        ({"a.obj": "v 0 0 0\n"}, "only points"),
    ],
)
def test_faults_are_named(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ProblemError, match=message):
        problem_on(tmp_path / next(iter(files)))


def test_gmsh_views_go_by_their_tags(tmp_path):
    text = (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n7 0 0 0\n3 1 0 0\n5 1 1 0\n9 0 2 0\n"
        "$EndNodes\n$Elements\n2\n8 2 2 1 1 7 3 5\n2 2 2 1 1 7 5 9\n$EndElements\n"
        '$NodeData\n1\n"x"\n1\n0\n3\n0\n1\n4\n3 1\n5 1\n7 0\n9 0\n$EndNodeData\n'
        '$ElementData\n1\n"k"\n1\n0\n3\n0\n1\n2\n2 10\n8 4\n$EndElementData\n'
    )
    assert integral(problem_on(tmp_path / "a.msh", text), "k + (x_ - x)^2") == pytest.approx(12)


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public meshes are not beside the repository")
@pytest.mark.parametrize(
    ("name", "measure"),
    [
        pytest.param("LA_model_smooth_basis.vtk", 8710.173554, marks=pytest.mark.extra),
        ("UCSD_heart_decimated_173nodes.node", 6.404469918),
        ("atria.pts", 13805.54818),
        ("box_heart.ele", 28),
        ("box_heart_fibres.vtu", 28),
        ("circular_annulus_240_elements.node", 0.400780408),
        ("igl_sphere.obj", 6.088253529),
        ("meshio_UUea.inp", 5000),
        ("meshio_box.med", 1),
        ("meshio_rbc_001.vtk", 132.4524613),
        ("mfem_fichera.vtk", 7),
        ("openep_sphere.vtk", 12.50649260),
        ("skfem_mixedtriquad.msh", 0.3864440765),
    ],
)
def test_public_meshes_run_with_their_measures(name, measure):
    problem = problem_on(PUBLIC / name, reaction=1, initial="1")
    result = rd.solve(problem.replace({"time.step": 0.5, "space.order": 0}))
    assert result.integral("u") == pytest.approx(2 * measure, rel=1e-7)
