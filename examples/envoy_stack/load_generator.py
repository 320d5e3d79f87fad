"""An open-loop load generator: each request goes out when due, waiting for no answer."""

import asyncio
import contextlib
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

from text_models import TEXTS

from cec_gym.errors import require

_TIMEOUT_SECONDS = 65


class Request(NamedTuple):
    due: float  # seconds after the start
    draw: int | None = None  # decides its version, in place of Envoy's own random number


class Outcome(NamedTuple):
    due: float
    latency: float  # from when it was due, so that a delay in sending it counts
    model: str  # that answered; empty if the request failed
    service_ms: float  # that the model took, without the wait


def run_load(
    url: str,
    requests: Sequence[Request],
    period: float,
    periods: int,
    after_period: Callable[[int], object],
) -> list[Outcome]:
    """Send the requests, and call `after_period` with each period's number as it ends."""
    return asyncio.run(_run(url, requests, period, periods, after_period))


async def _run(
    url: str,
    requests: Sequence[Request],
    period: float,
    periods: int,
    after_period: Callable[[int], object],
) -> list[Outcome]:
    aiohttp, clock = require("aiohttp", "envoy"), asyncio.get_running_loop().time
    outcomes: list[Outcome] = []

    async def send(request: Request) -> None:
        model, service_ms = "", 0.0
        headers = {} if request.draw is None else {"x-draw": str(request.draw)}
        with contextlib.suppress(aiohttp.ClientError, TimeoutError):
            async with session.post(url, data=random.choice(TEXTS), headers=headers) as response:
                await response.read()
                model = response.headers.get("x-model", "")
                service_ms = float(response.headers.get("x-milliseconds", 0))
        outcomes.append(Outcome(request.due, clock() - start - request.due, model, service_ms))

    async def send_all() -> None:
        async with asyncio.TaskGroup() as under_way:
            for request in requests:
                await asyncio.sleep(start + request.due - clock())
                under_way.create_task(send(request))

    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0), timeout=aiohttp.ClientTimeout(_TIMEOUT_SECONDS)
    ) as session:
        start = clock()
        sending = asyncio.create_task(send_all())
        try:
            for number in range(periods):
                await asyncio.sleep(start + (number + 1) * period - clock())
                await asyncio.to_thread(after_period, number)  # the requests must not wait for it
            await sending
        finally:
            sending.cancel()
            await asyncio.wait([sending])
    return outcomes
