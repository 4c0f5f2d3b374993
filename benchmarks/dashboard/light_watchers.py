"""Watchers of a class that draw nothing, by the description in docs/classroom.md."""

from __future__ import annotations

import asyncio
import json
import socket
import threading
import time
import zlib
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from tornado.websocket import websocket_connect


def words_of(message: bytes) -> dict[str, Any]:
    """Only as much is inflated as holds them."""

    def opening(count: int) -> bytes:
        steps = np.frombuffer(zlib.decompressobj().decompress(message, count), np.uint8)
        return steps.cumsum(dtype=np.uint8).tobytes()

    return json.loads(opening(4 + int.from_bytes(opening(4), "little"))[4:])


class LightWatchers:
    """They watch, in one thread, while the block lasts."""

    def __init__(self, link: str, count: int) -> None:
        self._address = f"ws{link.removeprefix('http')}/socket"
        self.arrivals: list[list[tuple[float, int]]] = [[] for _ in range(count)]  # clock, bytes
        self._thread = threading.Thread(target=lambda: asyncio.run(self._watch_all()), daemon=True)
        self._is_over = threading.Event()

    def __enter__(self) -> LightWatchers:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_over.set()
        self._thread.join()

    def between(self, start: float, end: float) -> list[list[int]]:
        """For each watcher, the sizes of the messages that brought a new time."""
        return [[size for clock, size in one if start < clock <= end] for one in self.arrivals]

    async def _watch_all(self) -> None:
        tasks = [asyncio.create_task(self._watch(arrivals)) for arrivals in self.arrivals]
        await asyncio.to_thread(self._is_over.wait)
        for task in tasks:
            task.cancel()

    async def _watch(self, arrivals: list[tuple[float, int]]) -> None:
        connection = await websocket_connect(self._address)
        try:
            while isinstance(message := await connection.read_message(), bytes):
                if "t" in words_of(message):
                    arrivals.append((time.time(), len(message)))
                await connection.write_message("")
        finally:
            connection.close()


def stalled_watcher(link: str) -> socket.socket:
    """It joins, and then reads nothing more, as a phone that has lost the network."""
    parts = urlsplit(link)
    connection = socket.create_connection((parts.hostname, parts.port))
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    request = (
        f"GET {parts.path}/socket HTTP/1.1\r\nHost: {parts.netloc}\r\nUpgrade: websocket\r\n"
        "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n"
    )
    connection.sendall(request.encode())
    if not connection.recv(12).endswith(b"101"):
        raise ConnectionError("The server refused a watcher.")
    return connection
