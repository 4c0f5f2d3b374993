"""Fits to exact solutions, against least squares on the exact formula, and to real assays."""

from pathlib import Path

import numpy as np
import pandas
import pytest
from questioned import decay
from scipy.optimize import curve_fit

import rdlab as rd
from benchmarks.questions.references import decaying_cosine, noisy
from rdlab.studies.inference.measurements import measurements_of

pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")
SHARED = Path(__file__).parents[4] / "shared"
ASSAY = SHARED / "data" / "scratch-assay" / "CellDensity_12.csv"
DATA = noisy(decaying_cosine(), 0.03)


def fit(problem, data=DATA, names=("D", "k"), **options):
    return rd.fit(problem, data, names, progress=False, **options)


def exact(place, diffusivity, rate):
    t, x = place
    return np.exp(-rate * t) * (1 + np.exp(-diffusivity * np.pi**2 * t) * np.cos(np.pi * x))


def test_weighted_values_and_errors_are_those_of_the_exact_formula():
    data = DATA.assign(w=1 + 5 * DATA["x"])
    values, covariance = curve_fit(exact, (data.t, data.x), data.u, (0.3, 0.5), data.w**-0.5)
    found = fit(decay(), data, weights="w")
    assert list(found.values.values()) == pytest.approx(values, rel=2e-4)
    assert list(found.errors.values()) == pytest.approx(covariance.diagonal() ** 0.5, rel=2e-3)
    assert found.problem.parameters["D"].value == found.values["D"]
    assert np.ptp(found.intervals["k"]) == pytest.approx(2 * 2.0017 * found.errors["k"], rel=1e-4)
    assert found.solver_error < 0.01 * found.misfit
    assert len(found.plot()) == 2


def test_a_diffusivity_that_depends_on_the_species():
    walls = {"left": {"inflow": "-D*u"}, "right": {"inflow": "D*u"}}
    problem = decay(D=1).replace(
        {"species.u": {"diffusion": "D*u", "initial": "1 + x", "boundary": walls}}
    )
    found = fit(problem, DATA.assign(u=1 + DATA.x + 0.3 * DATA.t), ["D"])
    assert found.values["D"] == pytest.approx(0.3, rel=1e-5)


def test_failed_trials_do_not_end_it():
    found = fit(decay(D=3, k=0), decaying_cosine())  # its first steps make D negative
    assert found.failed_runs
    assert found.values == pytest.approx({"D": 0.2, "k": 0.7}, rel=1e-3)


def test_parameters_that_cannot_be_told_apart_or_do_nothing():
    problem = decay(D=0.2, a=0.1, idle=1).replace({"species.u.reaction": "-(a + k)*u"})
    with pytest.warns(rd.AccuracyWarning) as caught:
        found = fit(problem, names=["k", "a", "idle"])
    said = " ".join(str(each.message) for each in caught)
    assert "cannot tell k and a apart" in said
    assert "cannot determine idle" in said
    assert list(np.isinf(list(found.errors.values()))) == [True, True, True]
    assert found.values["a"] + found.values["k"] == pytest.approx(0.7, abs=0.03)


def test_a_bound_holds_and_is_mentioned():
    with pytest.warns(rd.AccuracyWarning, match="k ended at its bound"):
        found = fit(decay(), bounds={"k": (None, 0.68)})
    assert found.values["k"] == pytest.approx(0.68, rel=1e-4)


def test_a_coarse_solver_is_found_out():
    with pytest.warns(rd.AccuracyWarning, match="solver's error"):
        fit(decay().replace({"time.scheme": "euler", "time.step": 0.2}))


def test_a_wrong_model_is_doubted():
    with pytest.warns(rd.AccuracyWarning, match="residuals are alike"):
        fit(decay(k=0), names=["D"])


def test_a_start_from_the_first_measurements():
    t, x = (each.ravel() for each in np.meshgrid([0.5, 0.7, 0.9], np.linspace(0, 1, 41)))
    data = pandas.DataFrame({"t": t, "x": x, "u": exact((t, x), 0.2, 0.7)})
    found = fit(decay().replace({"species.u.initial": None}), data)
    assert found.values == pytest.approx({"D": 0.2, "k": 0.7}, rel=5e-3)
    assert found.residuals["t"].min() == 0.7


def test_runs_go_to_a_dask_client():
    import distributed

    options = {"processes": False, "dashboard_address": None, "set_as_default": False}
    with distributed.Client(n_workers=1, threads_per_worker=1, **options) as client:
        found = fit(decay(D=0.2), decaying_cosine(), ["k"], client=client)
        assert client.cluster.workers[0].state.executed_count >= found.runs - 2 > 0
    assert found.values["k"] == pytest.approx(0.7, rel=1e-3)


@pytest.mark.skipif(not ASSAY.exists(), reason="The shared data are absent.")
def test_a_real_scratch_assay():
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1900], "h": 25},
        parameters={"D": 500, "r": 0.03},
        species={"u": {"diffusion": "D", "reaction": "r*u*(1 - u/1.7e-3)"}},
        time={"end": 48, "step": 2},
    )
    found = fit(problem, ASSAY, ["D", "r"], columns={"u": "AvgDens"})
    assert found.values == pytest.approx({"D": 252.7, "r": 0.04375}, rel=0.02)
    assert found.errors == pytest.approx({"D": 28.8, "r": 0.00073}, rel=0.02)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (DATA, {"names": ["d"]}, "Did you mean 'D'"),
        (DATA, {"bounds": {"D": (1, 2)}}, "not between"),
        (DATA, {"weights": -1}, "needs a weight"),
        (DATA, {"columns": {"u": "U2"}}, "no column 'U2'"),
        (DATA.assign(x=DATA.x * 10), {}, "outside the domain"),
        (DATA.assign(y=DATA.x), {}, "no such axis"),
        (DATA.rename(columns={"u": "density"}), {}, "named like a species"),
        (DATA.head(2), {}, "need more than 2"),
        ([1, 2], {}, "not a table"),
    ],
)
def test_bad_input(data, options, cause):
    with pytest.raises(rd.ProblemError, match=cause):
        fit(decay(), data, **options)


def read(path, **options):
    found = measurements_of(decay(), path, **options)
    return sorted(np.column_stack([found.times, found.points, found.values]).tolist())


ROWS = [[1, 0.5, 1250.5], [2, 0.25, 0.003]]


@pytest.mark.parametrize(
    "content",
    [
        b"t,x,u\n1,0.5,1250.5\n2,0.25,3e-3\n",
        b"t,Radius (mm),u\n1,0.5,1250.5\n2,0.25,3e-3\n",
        "Assay 3;;\r\n\r\nTime (h);Position [µm];U\r\n1;0,5;1.250,5\r\n2;0,25;3,0E-03\r\n".encode(
            "cp1252"
        ),
        "t\tx\tu\nh\tmm\tM\n1\t0.5\t1,250.5\n\n2\t0.25\t0.003\n3\t1\tn/a\n".encode("utf-16"),
        b'\xef\xbb\xbft,x,u_1,u_2\n1,"0,5","1250,5",\n2,"0,25",#N/A,"0,003"\n',
        b"# t  x  u\n 1  0.5  1250.5\n# a remark\n 2  0.25  0.003\n",
    ],
)
def test_tables_as_people_save_them(content, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    assert read(tmp_path / "data.csv") == ROWS


def test_a_spreadsheet(tmp_path):
    with pandas.ExcelWriter(tmp_path / "data.xlsx") as book:
        pandas.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About")
        table = pandas.DataFrame(ROWS, columns=["Hours", "x", "Cells"])
        table.to_excel(book, sheet_name="Counts", startrow=2)
    assert read(tmp_path / "data.xlsx", columns={"t": "hours", "u": "Cells"}) == ROWS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t;x;u\n1;0;1,250\n", "Row 2.*decimal mark or a thousands mark"),
        ("t,x,u\n1,0,5,1,25\n", "Row 2.*more numbers"),
        ("t,x,u\n1,0,2\n1,1,<0.1\n", "Row 3.*not a number"),
        ("t,x,u\n1,0,2\n,1,3\n", "Row 3.*is empty"),
        ("when,x,u\n1,0,2\n", "no column for t"),
        ("", "empty"),
    ],
)
def test_unclear_tables_are_refused(text, cause, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(rd.ProblemError, match=cause):
        read(tmp_path / "data.csv")
