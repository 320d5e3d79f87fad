"""Plans a site, and tries the plan on a real HAProxy with mock workers, all on loopback.

    python examples/try_haproxy.py examples/factory.yaml --headroom 1.2 --survive

Further flags go to `cec solve`. The workers run no model: they replay the profile's times. A route
is a fixed delay, so no link or channel fills up here. The site's own addresses are never used.
"""

import argparse
import asyncio
import contextlib
import json
import random
import re
import shutil
import socket
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import networkx as nx
import numpy as np

from cec_agents.cli import main as cec
from cec_gym.envs.serving import CECServingEnv

Case = dict[str, Any]  # a row of the plan's `cases`
WARM_UP_S = 2.0  # of real time, in which the health checks notice a worker that was killed
JITTER = 0.03 * 3**0.5  # uniform, with a standard deviation of 3%


class Host(NamedTuple):
    accuracy: float
    away_s: float  # from the proxy
    batch_s: list[float]  # for each size from 1 up


class Site(NamedTuple):
    hosts: dict[str, Host]  # in the proxy's order
    requests: list[tuple[float, float]]  # when each comes to the proxy, and by when it is due
    request_bytes: int


def read_site(plan: Path, load: float, seconds: float) -> Site:
    """Take the hosts and routes from the simulator, and that many seconds of its arrivals."""
    scaled = [{"kind": "load_change", "step": 0, "factor": load}]
    made = gym.make("CECServing-v0", scenario=plan, extra_events=scaled, record_requests=True)
    env = CECServingEnv.inside(made)
    env.reset(seed=0)
    config, graph = env.config, env.graph
    assert config.queues and config.queues.proxy and config.queues.proxy.limits
    names, proxy = config.topology.devices, config.topology.devices[config.queues.proxy.device]

    def seconds_between(one: object, other: object) -> float:
        def on_link(_: object, __: object, link: dict[str, float]) -> float:
            return 1 / link["capacity"] + link["delay_ms"] / 1e3

        return float(nx.shortest_path_length(graph, one, other, weight=on_link))

    hosts = {}
    for host in config.queues.proxy.limits:
        node, (version,) = graph.nodes[names[host]], config.topology.hosted[host]
        batches = config.queues.batching.get((host, version))
        times = (batches.milliseconds / 1e3).tolist() if batches else [1 / node["capacity"]]
        accuracy = config.models[version].accuracy if config.models else 1.0
        hosts[str(names[host])] = Host(accuracy, seconds_between(proxy, names[host]), times)
    deadline, requests = config.queues.deadline_ms / 1e3, []
    ways = {str(names[s.device]): seconds_between(names[s.device], proxy) for s in config.sites}
    for _ in range(int((seconds + deadline) / config.queues.step_seconds) + 1):
        settled = env.step(np.zeros(config.versions))[4]["requests"]
        for start, origin in settled[["arrival_s", "origin"]].tolist():
            if start < seconds:
                requests.append((start + ways[str(origin)], start + deadline))
    return Site(hosts, sorted(requests), int(config.arguments["request_bits"] / 8))


class Worker:
    """An HTTP server that answers with its accuracy, and serves what waits as one batch."""

    def __init__(self, host: Host, slowdown: float) -> None:
        self._host, self._slowdown, self._free_at = host, slowdown, 0.0
        self._waiting: asyncio.Queue[tuple[float, asyncio.StreamWriter]] = asyncio.Queue()
        self._connections: set[asyncio.StreamWriter] = set()

    async def start(self) -> str:
        self._server = await asyncio.start_server(self._receive, "127.0.0.1", 0)
        self._working = asyncio.create_task(self._work())
        return f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    def kill(self) -> None:
        self._server.close()
        self._working.cancel()
        for connection in self._connections:
            connection.transport.abort()

    async def _receive(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections.add(writer)
        try:
            length = re.search(rb"content-length: (\d+)", await reader.readuntil(b"\r\n\r\n"))
            await reader.readexactly(int(length[1]) if length else 0)
        except (OSError, asyncio.IncompleteReadError):  # a health check
            self._close(writer)
            return
        loop = asyncio.get_running_loop()
        there_at = loop.time() + self._slowdown * self._host.away_s
        loop.call_at(there_at, self._waiting.put_nowait, (there_at, writer))

    async def _work(self) -> None:
        times, clock = self._host.batch_s, asyncio.get_running_loop().time
        while True:
            batch = [await self._waiting.get()]
            while len(batch) < len(times) and not self._waiting.empty():
                batch.append(self._waiting.get_nowait())
            # It keeps its own time, so that late wake-ups do not add up to a slower host.
            took = self._slowdown * times[len(batch) - 1] * random.uniform(1 - JITTER, 1 + JITTER)
            self._free_at = max(self._free_at, batch[-1][0]) + took
            await asyncio.sleep(self._free_at - clock())
            for _, writer in batch:
                writer.write(
                    b"HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n%r" % self._host.accuracy
                )
                self._close(writer)

    def _close(self, writer: asyncio.StreamWriter) -> None:
        writer.close()
        self._connections.discard(writer)


def on_loopback(config: str, port: int, workers: list[str]) -> str:
    """Return HAProxy's configuration with other addresses, and nothing else changed."""
    addresses = iter(workers)
    config = re.sub(
        r"(?m)^(    server \S+) \S+", lambda line: f"{line[1]} {next(addresses)}", config
    )
    return re.sub(r"(?m)^    bind \S+", f"    bind 127.0.0.1:{port}", config)


async def earning(port: int, body: bytes, due: float) -> float:
    """Send a request, and return its accuracy, or 0 if it is refused or late."""
    with contextlib.suppress(OSError):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        with contextlib.closing(writer):
            writer.write(b"POST / HTTP/1.0\r\ncontent-length: %d\r\n\r\n%b" % (len(body), body))
            head, _, answer = (await reader.read()).partition(b"\r\n\r\n")
        if b" 200 " in head[:13] and asyncio.get_running_loop().time() <= due:
            return float(answer)
    return 0.0


async def play(folder: Path, site: Site, case: Case, slowdown: float) -> tuple[float, float]:
    """Return what the case earned for each request after the warm-up, and the share missed."""
    workers = {name: Worker(host, slowdown) for name, host in site.hosts.items()}
    addresses, clock = (
        [await own.start() for own in workers.values()],
        asyncio.get_running_loop().time,
    )
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    written = (folder / "haproxy.cfg").read_text("utf-8")
    (config := folder / f"{port}.cfg").write_text(on_loopback(written, port, addresses), "utf-8")
    haproxy = await asyncio.create_subprocess_exec(
        haproxy_program() or "", "-q", "-db", "-f", config
    )
    try:
        while not await earning(port, b"", np.inf):
            if haproxy.returncode is not None:
                raise SystemExit("HAProxy did not start")
            await asyncio.sleep(0.05)
        if case["fails"] in workers:
            asyncio.get_running_loop().call_later(0.2, workers[case["fails"]].kill)
        start, body, counted = clock(), bytes(site.request_bytes), []
        async with asyncio.TaskGroup() as under_way:
            for comes, due in site.requests:
                await asyncio.sleep(start + slowdown * comes - clock())
                sent = under_way.create_task(earning(port, body, start + slowdown * due))
                counted += [sent] if slowdown * comes > WARM_UP_S else []
    finally:
        with contextlib.suppress(ProcessLookupError):
            haproxy.kill()
        await haproxy.wait()
        for worker in workers.values():
            worker.kill()
    earned = np.array([sent.result() for sent in counted])
    return float(earned.mean()), float(np.mean(earned == 0.0))


def haproxy_program() -> str | None:
    return shutil.which("haproxy") or shutil.which("haproxy", path="/usr/sbin")


def try_cases(
    folder: Path, cases: list[Case], seconds: float, slowdown: float
) -> list[tuple[float, float]]:
    """Play the cases at once, each on a proxy of its own, for that many real seconds."""
    span = (seconds + WARM_UP_S) / slowdown
    sites = [read_site(folder / "plan.yaml", case["load"], span) for case in cases]

    async def all_cases() -> list[tuple[float, float]]:
        pairs = zip(sites, cases, strict=True)
        return await asyncio.gather(*(play(folder, site, case, slowdown) for site, case in pairs))

    return asyncio.run(all_cases())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("scenario")
    parser.add_argument("--seconds", type=float, default=20, help="for which requests are counted")
    parser.add_argument(
        "--slowdown", type=float, default=5, help="of all times, for small machines"
    )
    flags, for_solve = parser.parse_known_args()
    if not haproxy_program():
        raise SystemExit("this needs HAProxy, as `apt install haproxy` gives it")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {"save": "plan.yaml", "haproxy": "haproxy.cfg", "json": "plan.json"}
        outputs = [f"--{flag}={folder / name}" for flag, name in files.items()]
        if status := cec(
            ["solve", "--scenario", flags.scenario, "--failures", *for_solve, *outputs]
        ):
            sys.exit(status)
        cases = json.loads((folder / "plan.json").read_text("utf-8"))["cases"]
        print(f"\n{'case':28} promised: earned, missed   on HAProxy: earned, missed", flush=True)
        for first in range(0, len(cases), 6):
            some = cases[first : first + 6]
            real = try_cases(folder, some, flags.seconds, flags.slowdown)
            for case, (earned, missed) in zip(some, real, strict=True):
                name = f"{case['fails']!a} is killed" if case["fails"] else f"load {case['load']:g}"
                print(f"{name:28} {case['earned']:16.2f} {case['missed']:7.1%}", end="")
                print(f"{earned:21.2f} {missed:7.1%}", flush=True)


if __name__ == "__main__":
    main()
