import base64
import socket
import zlib

import numpy as np
import pytest

import rdlab as rd
from rdlab.dashboard.serving import serve
from rdlab.live import links, visitor_limits

SMALL = "[domain]\nshape = 'interval'\nx = [0, 1]\n[species.u]\ninitial = 'x'\n[time]\nend = 2\n"


def link(text, version=1):
    """Made by the description of the format, not by `encode`."""
    data = base64.urlsafe_b64encode(zlib.compress(text.encode())).decode().rstrip("=")
    return f"#v={version}&problem={data}"


@pytest.mark.parametrize("name", rd.presets())
def test_every_preset_fits_in_a_link_and_within_the_limits(name):
    problem = links.decode(links.encode(rd.preset(name)))
    assert problem == rd.preset(name) == links.decode(f"#preset={name}")
    visitor_limits.check(problem)


def test_a_link_carries_the_files_that_its_problem_names():
    problem = links.decode(link(SMALL)).replace({"species.u.initial": np.arange(5.0)})
    assert links.decode(links.encode(problem)) == problem


def test_an_address_that_is_not_about_a_problem_is_ignored():
    assert links.decode("") is links.decode("#top") is links.decode("?utm_source=mail") is None


@pytest.mark.parametrize(
    ("fragment", "reason"),
    [
        (link(SMALL, version=2), "format 1, not '2'"),
        (link(SMALL)[:-6], "damaged"),
        ("#v=1&problem=é", "damaged"),
        ("#v=1", "damaged"),
        ("#preset=../../pyproject", "no preset"),
        (link(" " * 50_000_000), "RDLAB_SERVE_UPLOAD_MB"),
        (link(SMALL + "#" * 40_000), "RDLAB_SERVE_TEXT_KB"),
        (link(SMALL.replace("'x'", "'__import__(\"os\")'")), "species.u.initial"),
    ],
    ids=range(8),
)
def test_a_bad_link_is_refused_with_its_reason(fragment, reason):
    with pytest.raises(rd.ProblemError, match=reason):
        links.decode(fragment)


def test_a_visitor_cannot_name_a_file_of_the_server(tmp_path):
    path = tmp_path / "private.npy"
    np.save(path, np.ones((2, 2)))
    assert rd.preset("wave").replace({"species.m.initial": str(path)})
    with pytest.raises(rd.ProblemError, match="not among the files"):
        visitor_limits.sealed(rd.preset("wave")).replace({"species.m.initial": str(path)})
    with pytest.raises(rd.ProblemError, match="not among the files"):
        links.decode(link(SMALL.replace("'x'", f"'{path}'")))


@pytest.mark.parametrize(
    ("changes", "variable"),
    [
        ({"domain.h": 0.01}, "DOFS"),
        (
            {"domain.grade": 36}
            | {f"domain.regions.r{n}": {"y": [0, n / 20]} for n in range(1, 9)},
            "DOFS",
        ),
        ({f"species.s{n}": {"initial": 1} for n in range(24)}, "SPECIES"),
        ({"species.m.reaction": " + ".join(["0." + "1" * 50] * 50)}, "EXPRESSION"),
    ],
)
def test_a_large_problem_is_refused_until_the_limit_is_raised(changes, variable, monkeypatch):
    problem = rd.preset("wave").replace(changes)
    with pytest.raises(rd.ProblemError, match=f"RDLAB_SERVE_{variable}"):
        visitor_limits.check(problem)
    monkeypatch.setenv(f"RDLAB_SERVE_{variable}", "1e7")
    visitor_limits.check(problem)


def test_a_port_in_use_is_explained():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(rd.ProblemError, match="in use"),
    ):
        serve(port=taken.getsockname()[1], address="127.0.0.1", show=False)
