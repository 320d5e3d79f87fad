"""An HTTP worker. It replays one model's time on several devices, or runs real models on one.

It prints a line of ports for each model, and ends when its standard input closes, so it never
outlives its parent.
"""

import argparse
import asyncio
import json
import os
import random
import socket
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from aiohttp import web

JITTER = 0.03 * 3**0.5  # uniform, with a standard deviation of 3%
Model = Callable[[str], object]


class Device:
    """A first-come-first-served queue with a finite buffer."""

    def __init__(self, buffer: int) -> None:
        self._free_places, self._processor = buffer, ThreadPoolExecutor(1)

    async def listen(self, name: str, model: Model) -> int:
        """Returns the port on which it serves that model."""
        listener = socket.create_server(("127.0.0.1", 0))
        server = web.Server(partial(self._handle, name, model), access_log=None)
        await asyncio.get_running_loop().create_server(server, sock=listener)
        return int(listener.getsockname()[1])

    async def _handle(self, name: str, model: Model, request: web.BaseRequest) -> web.Response:
        text = await request.text()
        if not self._free_places:
            return web.Response(status=503)
        self._free_places -= 1
        try:
            answer, ms = await asyncio.wrap_future(self._processor.submit(timed, model, text))
        finally:
            self._free_places += 1
        return web.Response(text=answer, headers={"x-model": name, "x-milliseconds": f"{ms:.3f}"})


def timed(model: Model, text: str) -> tuple[str, float]:
    """The answer as JSON, and the milliseconds that it took."""
    began = time.perf_counter()
    return json.dumps(model(text)), 1e3 * (time.perf_counter() - began)


def replay(milliseconds: float, text: str) -> None:
    time.sleep(milliseconds / 1e3 * random.uniform(1 - JITTER, 1 + JITTER))


async def serve(flags: argparse.Namespace) -> None:
    if flags.replay:
        name, milliseconds, devices = flags.replay
        model = partial(replay, float(milliseconds))
        ports = [await Device(flags.buffer).listen(name, model) for _ in range(int(devices))]
        print(*ports, flush=True)
    else:
        from text_models import Encoder

        device = Device(flags.buffer)
        for folder in flags.onnx:
            encoder = Encoder(folder)
            encoder()  # the first call is slow
            print(await device.listen(folder.name, encoder), flush=True)
    await asyncio.to_thread(sys.stdin.read)
    os._exit(0)  # without working off the queues


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buffer", type=int)
    parser.add_argument("--replay", nargs=3, metavar=("MODEL", "MILLISECONDS", "DEVICES"))
    parser.add_argument("--onnx", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--core", type=int)
    given = parser.parse_args()
    if given.core is not None:
        os.sched_setaffinity(0, [given.core])
    asyncio.run(serve(given))
