"""Random, hostile instances. `python tests/soak.py 5000` runs many; the test suite runs a few."""

import sys
import warnings

import gymnasium as gym
import networkx as nx
import numpy as np

import cec_gym
from cec_gym.model.costs import COSTS
from cec_gym.routing.routers import ROUTERS

EVENTS = [
    {"kind": "rewire", "rate": 0.1},
    {"kind": "link_failure", "rate": 0.5, "duration": 4},
    {"kind": "device_failure", "rate": 0.3, "duration": 4},
    {"kind": "link_recovery", "rate": 0.1},
    {"kind": "device_recovery", "rate": 0.1},
    {"kind": "capacity_change", "rate": 0.2, "factor": 0.3},
    {"kind": "utility_change", "rate": 0.2, "factor": 3},
    {"kind": "load_change", "rate": 0.1, "factor": 2},
    {"kind": "burst", "rate": 0.2, "factor": 5, "duration": 2},
    {"kind": "capacity_fluctuation", "sigma": 1, "every": 2, "memory": 4},
    {"kind": "utility_drift", "sigma": 1, "every": 1, "memory": 4},
    {"kind": "daily_cycle", "period": 8, "amplitude": 1},
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def draw_arguments(rng):
    versions = pick(rng, [1, 2, 3, 3, 5, 8, 16, 32])
    nodes = max(versions, 2) + pick(rng, [0, 3, 10, 25, 70])
    arguments = {
        "versions": versions,
        "total_rate": 10 ** rng.uniform(-2, 5),
        "cost": pick(rng, list(COSTS)),
        "utility": pick(rng, ["log", "linear", "sqrt", "quadratic"]),
        "routing": pick(rng, ["optimal", "optimal", "omd-rt", "sgp", "shortest-path"]),
        "routing_rounds": pick(rng, [1, 5]),
        "routing_step": pick(rng, [None, None, 0.1, 100]),
        "sgp_scaling": pick(rng, ["current", "bound"]),
        "feedback": pick(rng, ["total", "per_version"]),
        "events": [event for event in EVENTS if rng.random() < 0.15],
        "trace": pick(rng, [None, None, None, [0, 1, 5, 0, 0, 1e-6, 2]]),
    }
    style = pick(rng, ["generated", "spread", "spread", "ties"])
    if style == "generated":
        return arguments | {
            "topology": pick(rng, ["er", "scale-free", "geometric", "grid"]),
            "nodes": nodes,
            "edge_probability": min(1, 5 / nodes),
            "capacity_range": pick(rng, [(0, 20), (1, 19)]),
        }
    graph = nx.random_labeled_tree(nodes, seed=int(rng.integers(2**31)))
    extra = rng.integers(nodes, size=(pick(rng, [0, nodes // 2, 2 * nodes]), 2)).tolist()
    graph.add_edges_from(edge for edge in extra if edge[0] != edge[1])
    for data in [*graph.edges.values(), *graph.nodes.values()]:
        data["capacity"] = 10.0 if style == "ties" else 10 ** rng.uniform(-2, 4)
    if style == "ties":
        arguments["capacity_range"] = (10, 10)
        arguments["utility"] = [{"kind": pick(rng, ["log", "linear"]), "a": 2, "b": 1}] * versions
    return arguments | {"topology": graph}


def with_sites(rng, arguments):
    """Every third instance has them. Its own generator leaves the others as they are."""
    graph = arguments["topology"]
    count = arguments["nodes"] if isinstance(graph, str) else len(graph)
    if rng.random() > 1 / 3:
        return arguments
    devices = {
        int(device): {"rate": pick(rng, [1, 30, [0, 4, 1]]), "ingress": pick(rng, [None, True])}
        for device in rng.choice(count, min(count, pick(rng, [1, 2, 6])), replace=False)
    }
    bursts = {"kind": "burst", "rate": 0.2, "factor": 3, "duration": 2, "per_site": True}
    return arguments | {"devices": devices, "events": [*arguments["events"], bursts]}


def check_flow(env, info):
    """What enters each device leaves it, and each version's hosts serve its whole allocation."""
    world = env.unwrapped._simulation.episode().world
    network = world.network
    exact = env.unwrapped.config.routing == "optimal"
    flow = (world.work if exact else world.forwarding).link_flow[: len(network.tail)]
    size, slack = network.source + 2, 1e-7 * max(flow.max(), 1e-30)
    balance = np.bincount(network.head, flow, size) - np.bincount(network.tail, flow, size)
    assert np.abs(balance[: network.source]).max() <= slack
    served = np.bincount(network.serves + 1, flow, len(info["allocation"]) + 1)[1:]
    assert np.abs(served - info["allocation"]).max() <= slack
    assert flow.min() >= 0
    assert not flow[network.capacity == 0].any()


def check_step(env, observation, info):
    assert observation in env.observation_space
    assert all(np.isfinite(value).all() for value in info.values())
    scale = info["cost"] - info["idle_cost"] + abs(info["task_utility"])
    scale += abs(info["optimal_utility"] + info["idle_cost"])
    assert info["regret"] >= -1e-6 * scale - 1e-12
    assert info["duality_gap"] <= 2e-6 * scale + 1e-12
    assert not info["allocation"][info["unreachable"]].any()
    check_flow(env, info)


def soak(seed, steps=12):
    rng = np.random.default_rng(seed)
    env = gym.make("CEC-v0", **with_sites(rng.spawn(1)[0], draw_arguments(rng)))
    check_step(env, *env.reset(seed=seed))
    shape = env.action_space.shape
    for _ in range(steps):
        action = pick(
            rng, [rng.uniform(-1, 1, shape), rng.choice([-1, 1], shape), rng.normal(0, 0.01, shape)]
        )
        observation, reward, _, _, info = env.step(action)
        assert np.isfinite(np.float32(reward))
        check_step(env, observation, info)


def soak_serving(seed, steps=12, placing=False):
    """The same networks and events, with requests that must all be accounted for."""
    rng = np.random.default_rng(seed)
    arguments = with_sites(rng.spawn(1)[0], draw_arguments(rng))
    for name in ("cost", "utility", "total_rate"):
        arguments.pop(name)
    versions, seconds = arguments.pop("versions"), pick(rng, [0.01, 0.2, 1])
    arguments["profile"] = [
        {
            "model": model,
            "hardware": kind,
            "milliseconds": 10 ** rng.uniform(0, 2.5),
            "accuracy": 2 + model,
        }
        for model in range(versions)
        for kind in "ab"
    ]
    arguments |= {
        "routing": pick(rng, list(ROUTERS)),
        "feedback": pick(rng, ["total", "telemetry"]),
        "step_seconds": seconds,
        "deadline_ms": 10 ** rng.uniform(0, 3.5),
        "buffer": pick(rng, [1, 4, 64]),
        "service": pick(rng, ["measured", "exponential"]),
        "discard_expired": bool(rng.random() < 0.3),
        "link_delay_ms": pick(rng, [0, (1, 5), 400]),
        **pick(rng, [{"load": 0.3}, {"load": 3}, {"total_rate": 0.5}, {"total_rate": 2000}]),
    }
    if placing:
        for name in ("routing", "routing_rounds", "routing_step", "sgp_scaling", "feedback"):
            del arguments[name]
        arguments["loading_s"] = pick(rng, [0, 0.3, 5])
        arguments["nearest_hosts"] = pick(rng, [1, 3, "all"])
    env = gym.make("CECPlacement-v1" if placing else "CECServing-v0", **arguments)
    env.action_space.seed(seed)
    before = env.reset(seed=seed)[1]
    for _ in range(steps):
        action = env.action_space.sample() if placing else rng.uniform(-1, 1, versions)
        observation, _, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert all(np.isfinite(value).all() for value in info.values())
        counts = ("on_time", "late", "dropped")
        assert info["arrived"] == sum(info[key] for key in counts) + info["in_flight"]
        assert all(info[key] >= before[key] for key in counts)
        assert before["earned"] <= info["earned"] and before["earnable"] <= info["earnable"]
        before = info


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.filterwarnings(
        "ignore", ".*(does not weigh delays|serves every version)"
    )  # on purpose
    failures = 0
    for case in range(int(sys.argv[1])):
        try:
            soak(case)
            soak_serving(case)
            soak_serving(case, placing=True)
        except (AssertionError, cec_gym.CECError) as error:
            failures += 1
            print(f"seed {case}: {error!r}", flush=True)
    print(f"{case + 1} instances, {failures} failures")
    sys.exit(failures > 0)
