"""Who may open a served dashboard, judged by Bokeh's own check. Nothing here listens."""

import re
import socket
import sys
import webbrowser
from types import SimpleNamespace
from unittest.mock import MagicMock
from urllib.parse import urlsplit

import psutil
import pytest
from bokeh.server.util import check_allowlist, create_hosts_allowlist

import rdlab as rd
from rdlab.dashboard import serving

CARDS = {"lo": "127.0.0.1", "wifi": "192.0.2.7", "unplugged": "192.0.2.99"}


@pytest.fixture
def serve(monkeypatch, capsys):
    """Gives a test of a browser's origin, the addresses printed, and those opened."""
    start, opened = MagicMock(), []
    start.return_value.io_loop.add_callback = lambda action, *arguments: action(*arguments)
    cards = {
        name: [SimpleNamespace(family=socket.AF_INET, address=number)]
        for name, number in CARDS.items()
    }
    states = {name: SimpleNamespace(isup=name != "unplugged") for name in CARDS}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: cards)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: states)
    monkeypatch.setattr(socket, "gethostname", lambda: "Lecture-PC")
    monkeypatch.setattr(serving.pn, "serve", start)
    monkeypatch.setattr(serving, "warm_up", lambda problem: None)
    monkeypatch.setattr(serving.launcher, "prepare", lambda: None)
    monkeypatch.setattr(sys, "setswitchinterval", lambda seconds: None)
    monkeypatch.setattr(webbrowser, "open", lambda url, *_: opened.append(url))

    def served(**options):
        serving.serve(**options)
        allowed = create_hosts_allowlist(start.call_args.kwargs["websocket_origin"], None)
        printed = re.findall(r"https?://\S+", capsys.readouterr().out)
        return lambda url: check_allowlist(urlsplit(url).netloc.lower(), allowed), printed, opened

    return served


@pytest.mark.parametrize(
    ("given", "page"),
    [
        ("Lecture-PC.local", "http://lecture-pc.local:5006/"),
        ("lab.example:8000", "http://lab.example:8000/"),
        ("lab.example:80", "http://lab.example/"),
        ("https://Lab.example", "https://lab.example/"),
        ("https://lab.example:443/rdlab/", "https://lab.example/rdlab/"),
        ("https://lab.example:8443", "https://lab.example:8443/"),
        ("http://lab.example/", "http://lab.example/"),
        ("hörsaal.example", "http://xn--hrsaal-wxa.example:5006/"),
    ],
)
def test_an_allowed_name_is_let_in_and_printed(given, page, serve):
    admits, printed, _ = serve(address="0.0.0.0", allow_origins=[given])
    assert admits(page)
    assert page in printed
    assert not admits("http://other.example:5006")


@pytest.mark.parametrize(
    ("address", "pages"),
    [
        ("localhost", ["http://localhost:5006/"]),
        ("::1", ["http://localhost:5006/"]),
        ("192.0.2.7", ["http://192.0.2.7:5006/"]),
        ("0.0.0.0", ["http://localhost:5006/", "http://192.0.2.7:5006/"]),
        ("::", ["http://localhost:5006/", "http://lecture-pc:5006/"]),
    ],
)
def test_every_address_that_is_printed_or_opened_is_let_in(address, pages, serve):
    admits, printed, opened = serve(address=address)
    assert (printed, opened) == (pages, pages[:1])
    assert all(map(admits, pages))
    assert admits("http://192.0.2.7:5006") == (address in ("192.0.2.7", "0.0.0.0"))


def test_patterns_are_let_in_but_not_printed(serve):
    admits, printed, _ = serve(allow_origins=["*.Example.edu"])
    assert admits("http://lab.example.edu:5006")
    assert printed == ["http://localhost:5006/"]
    assert serve(allow_origins=["*"])[0]("https://any.example")


@pytest.mark.parametrize("given", ["", "lab:port", "lab:99999", "[2001:db8::1]", "ftp://lab"])
def test_what_is_no_origin_is_refused(given, serve):
    with pytest.raises(rd.ProblemError, match="host:port"):
        serve(allow_origins=[given])
