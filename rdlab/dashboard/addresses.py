"""The addresses at which a served dashboard is opened, and the origins that they stand for."""

from __future__ import annotations

import socket
from collections.abc import Sequence
from ipaddress import ip_address
from urllib.parse import urlsplit

import psutil

from rdlab.errors import ProblemError

_EVERY_ADDRESS = ("0.0.0.0", "::", "")
_USUAL_PORTS = {"http": 80, "https": 443}


class Addresses:
    """`own` is for this machine, `public` are for others, and `origins` is Bokeh's list."""

    def __init__(self, address: str, port: int, allowed: Sequence[str]) -> None:
        here = "localhost" if address in (*_EVERY_ADDRESS, "::1") else address
        found = _found_hosts(address)
        self.own = _page(here, port)
        named = [_page(name, port) for name in allowed if name != "*"]
        public = dict.fromkeys([*named, *(_page(host, port) for host in found)])
        self.public = [page for page in public if "*" not in page and page != self.own]

        unlisted = ["localhost", "127.0.0.1"]
        unlisted += [socket.gethostname()] if address in _EVERY_ADDRESS else []
        # "http://host" may also mean this server's own port.
        unlisted += [urlsplit(name).netloc for name in allowed if name.startswith("http://")]
        pages = [self.own, *public, *(_page(host, port) for host in unlisted)]
        # Bokeh reads a missing port as 80 on both sides, even under https.
        self.origins = [urlsplit(page).netloc for page in pages]
        self.origins += ["*"] if "*" in allowed else []


def pages_for_others(page: str, known: Addresses | None) -> list[str]:
    """Where others find a page that was opened at this address. Empty if they cannot.

    `known` is None under a server that is not ours.
    """
    parts = urlsplit(page)
    if not _is_own(parts.hostname or ""):
        return [page]
    if known:
        pages = [known.own, *known.public]
    else:
        port = parts.port or _USUAL_PORTS.get(parts.scheme, 80)
        hosts = [host for address in _listening(port) for host in _found_hosts(address)]
        pages = [f"{parts.scheme}://{host}:{port}{parts.path}" for host in dict.fromkeys(hosts)]
    return [found for found in pages if not _is_own(urlsplit(found).hostname or "")]


def _is_own(host: str) -> bool:
    """Whether it names each machine to itself."""
    try:
        number = ip_address(host)
    except ValueError:
        return host.rpartition(".")[2] == "localhost"
    return number.is_loopback or number.is_unspecified


def _listening(port: int) -> list[str]:
    """The addresses on which this process listens. Of IPv4 and IPv6, the first is enough."""
    try:
        sockets = psutil.Process().net_connections("tcp")
    except psutil.Error:
        return []
    found = [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN and s.laddr.port == port]
    return sorted(found)[:1]


def _found_hosts(address: str) -> list[str]:
    """What others can reach, when the server listens on every address."""
    if address not in _EVERY_ADDRESS:
        return []
    working = [card for card, state in psutil.net_if_stats().items() if state.isup]
    cards = psutil.net_if_addrs()
    numbers = [
        entry.address
        for card in working
        for entry in cards.get(card, ())
        if entry.family == socket.AF_INET and not entry.address.startswith("127.")
    ]
    return numbers if numbers and address != "::" else [socket.gethostname()]


def _page(name: str, port: int) -> str:
    """As a browser writes it. A bare host is on this server's port; a full address is as given."""
    try:
        parts = urlsplit(name if "://" in name else f"http://{name}")
        host, usual = (parts.hostname or "").encode("idna").decode(), _USUAL_PORTS[parts.scheme]
        port = parts.port or (usual if "://" in name else port)
    except (ValueError, KeyError):
        host = ""
    if not host or ":" in host:  # Bokeh takes no IPv6 number for an origin
        raise ProblemError(
            f"{name!r:.80} cannot name this server. Give a name or an IPv4 number, as host, "
            "host:port or https://host."
        )
    return f"{parts.scheme}://{host}{'' if port == usual else f':{port}'}{parts.path or '/'}"
