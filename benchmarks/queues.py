"""CECServing-v0's requests per second beside SimPy and Ciw, and at ten times the size.

    python benchmarks/queues.py

All three simulate one default instance at a constant rate: the same links, hosts, delays, buffers
and forwarding fractions. Ours also solves the routing at every step; the others get its answer.
"""

import random
import time
from collections import defaultdict
from collections.abc import Generator
from functools import partial
from typing import Any, NamedTuple

import ciw
import gymnasium as gym
import numpy as np
import simpy
from timing import side_by_side

import cec_agents
import cec_gym

WORLD: dict[str, Any] = {"instance": 0, "events": []}
BUFFER, DELAY = 64, 0.003
Link = tuple[str | None, str | None]  # the source and the sink have no name


class Plan(NamedTuple):
    rates: list[float]
    capacity: dict[Link, float]
    hops: dict[tuple[str | None, int], dict[str | None, float]]  # by device and version


def plan() -> Plan:
    solution = cec_gym.solve("CECServing-v0", **WORLD)
    return Plan(
        solution["optimal_allocation"],
        {(link["from"], link["to"]): link["capacity"] for link in solution["links"]},
        {
            (row["device"], row["version"]): row["to"] or {None: 1.0}
            for row in solution["forwarding"]
        },
    )


def ours(steps: int, **arguments: Any) -> float:
    """Seconds per request under `headroom`, whose split moves at every step. Resets are included,
    and the agent is not."""
    env = gym.make("CECServing-v0", link_delay_ms=1e3 * DELAY, **WORLD | arguments)
    return _per_request(env, "headroom", steps)


def placing(steps: int, nodes: int) -> float:
    """The same in CECPlacement-v1, under `look-ahead`."""
    return _per_request(gym.make("CECPlacement-v1", instance=0, nodes=nodes), "look-ahead", steps)


def _per_request(env: gym.Env[Any, Any], name: str, steps: int) -> float:
    agent = cec_agents.make(name, env)
    began = time.perf_counter()
    observation, info = env.reset(seed=0)
    spent = time.perf_counter() - began
    for _ in range(steps):
        action = agent.act(observation)
        began = time.perf_counter()
        observation, *_, info = env.step(action)
        spent += time.perf_counter() - began
    return float(spent / info["arrived"])


def in_simpy(plan: Plan, seconds: float) -> float:
    clock = simpy.Environment()
    servers = {link: simpy.Resource(clock) for link in plan.capacity}
    latencies = []

    def request(version: int) -> Generator[Any, Any, None]:
        arrived_at, device = clock.now, None
        while True:
            hops = plan.hops.get((device, version))
            if hops is None:
                return
            link = device, random.choices(list(hops), list(hops.values()))[0]
            if len(servers[link].queue) + servers[link].count >= BUFFER:
                return
            with servers[link].request() as turn:
                yield turn
                yield clock.timeout(1.0 / plan.capacity[link])
            device = link[1]
            if device is None:
                latencies.append(clock.now - arrived_at)
                return
            yield clock.timeout(DELAY)

    def arrivals() -> Generator[Any, Any, None]:
        while True:
            yield clock.timeout(random.expovariate(sum(plan.rates)))
            clock.process(request(random.choices(range(len(plan.rates)), plan.rates)[0]))

    clock.process(arrivals())
    began = time.perf_counter()
    clock.run(seconds)
    return (time.perf_counter() - began) / len(latencies)


def bare_simpy(requests: int) -> float:
    """The least that a request could need: three queues in a row, with no network around them."""
    clock = simpy.Environment()
    servers = [simpy.Resource(clock) for _ in range(3)]

    def request() -> Generator[Any, Any, None]:
        for server in servers:
            with server.request() as turn:
                yield turn
                yield clock.timeout(0.7)

    def arrivals() -> Generator[Any, Any, None]:
        for _ in range(requests):
            yield clock.timeout(random.expovariate(1.0))
            clock.process(request())

    clock.process(arrivals())
    began = time.perf_counter()
    clock.run()
    return (time.perf_counter() - began) / requests


def in_ciw(plan: Plan, seconds: float) -> float:
    """Only the links in use become nodes. Delays are left out, which would double them."""
    used = list({(device, end) for (device, _), hops in plan.hops.items() for end in hops})
    arrivals, routing = {}, {}
    for version, rate in enumerate(plan.rates):
        if rate > 0.0:
            hops = defaultdict(dict, {d: h for (d, v), h in plan.hops.items() if v == version})
            entering = [rate * hops[None].get(end, 0.0) * (start is None) for start, end in used]
            arrivals[str(version)] = [ciw.dists.Exponential(r) if r else None for r in entering]
            routing[str(version)] = [
                [
                    (1 - 1e-12) * hops[start].get(end, 0.0) * (here is not None and start == here)
                    for start, end in used
                ]
                for _, here in used
            ]
    services = [ciw.dists.Deterministic(1.0 / plan.capacity[link]) for link in used]
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=dict.fromkeys(arrivals, services),
        number_of_servers=[1] * len(used),
        queue_capacities=[BUFFER - 1] * len(used),
        routing=routing,
    )
    simulation = ciw.Simulation(network)
    began = time.perf_counter()
    simulation.simulate_until_max_time(seconds)
    return (time.perf_counter() - began) / len(simulation.nodes[-1].all_individuals)


def main() -> None:
    default, fixed = partial(ours, 300), plan()
    side_by_side("a request, beside three bare queues", default, partial(bare_simpy, 10_000), 7)
    side_by_side("a request, beside SimPy", default, partial(in_simpy, fixed, 20), 7)
    side_by_side("a request, beside Ciw", default, partial(in_ciw, fixed, 4), 7)
    profile = [
        {"model": model.name, "hardware": kind, "milliseconds": ms / 10, "accuracy": model.accuracy}
        for shipped in [gym.make("CECServing-v0").unwrapped.config.profile]  # type: ignore[attr-defined]
        for kind, row in zip(shipped.hardware, np.asarray(shipped.milliseconds), strict=True)
        for model, ms in zip(shipped.models, row, strict=True)
    ]
    enlargements: dict[str, dict[str, Any]] = {
        "ten times the rate, on ten times the capacity": {
            "profile": profile,
            "link_mbps": (1e3, 1e4),
        },
        "ten times the rate, in overload": {"load": (2, 4)},
        "ten times the devices, at the same load": {"nodes": 250, "edge_probability": 4.8 / 249},
    }
    for name, larger in enlargements.items():
        side_by_side(f"a request, beside {name}", default, partial(ours, 60, **larger), 7)
    fleet = partial(placing, 300, 12)
    side_by_side("a request, beside one in CECPlacement-v1", default, fleet, 7)
    side_by_side("that, beside ten times the devices", fleet, partial(placing, 100, 120), 7)


if __name__ == "__main__":
    main()
