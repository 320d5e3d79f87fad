"""Every argument of every environment either changes something or warns."""

import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import ROOT

import cec_agents
from cec_gym import CECWarning, InputError
from cec_gym.envs.registration import IDS
from cec_gym.envs.serving.arguments import ServingArguments
from cec_gym.envs.serving.kind import ServingKind
from cec_gym.settings.arguments import owners
from cec_gym.settings.config import DEFAULTS

FAILURE = {"kind": "capacity_change", "step": 1, "factor": 0.1}
TABLE = [
    {"model": f"m{n}", "hardware": "x", "accuracy": 40 + n, "milliseconds": 5 + 3 * n}
    for n in range(3)
]
# A value other than the default for each argument. A new argument fails the test until it has one.
OTHER = {
    "topology": "abilene",
    "nodes": 16,
    "edge_probability": 0.6,
    "topology_options": {"speed_mps": 9},
    "devices": {1: {"capacity": 0.5}, 2: {"version": "relay"}},
    "request_bits": 4e6,
    "capacity_range": (40, 50),
    "link_mbps": 30,
    "versions": 2,
    "total_rate": 11,
    "cost": "linear",
    "compute_cost": "linear",
    "cost_coefficient": 2,
    "cost_weight": 3,
    "utility": "sqrt",
    "models": "resnet",
    "profile": TABLE,
    "profile_options": {"time_unit": "us"},
    "noise": 3,
    "feedback": "per_version",
    "feedback_delay": 2,
    "routing": "shortest-path",
    "routing_rounds": 4,
    "routing_step": 0.001,
    "sgp_scaling": "bound",
    "optimum": False,
    "gradient": True,
    "assisted": True,
    "instance": 5,
    "trace": {"rates": [3, 9, 5, 7, 4, 8, 6] * 50},
    "events": [FAILURE],
    "extra_events": [FAILURE],
    "load": 0.05,
    "link_delay_ms": 9,
    "deadline_ms": 21,
    "step_seconds": 0.3,
    "buffer": 1,
    "service": "exponential",
    "jitter": 0.4,
    "discard_expired": True,
    "record_requests": True,
    "arrivals": "periodic",
    "splitting": "round-robin",
    "channels": {"wifi": list(range(9))},
    "channel_access": "wifi",
    "proxy": {"device": 1},
    "shares": [1, 0, 0, 0, 0],
    "loading_s": 0.01,
    "nearest_hosts": 2,
    "candidates": 2,
    "report_age": 0,
    "dispatcher": True,
}
# Only an overloaded queue holds a request that has expired.
NEEDS = {"discard_expired": {"load": 3, "deadline_ms": 30}}


def whole_site():
    graph = nx.circulant_graph(10, [1, 3])
    nx.set_edge_attributes(graph, 300, "capacity")
    nx.set_edge_attributes(graph, 1, "delay_ms")
    for device, own in graph.nodes.items():
        own.update(rate=20, capacity=30 + 9 * device, version=device % 5)
    return graph


WORLDS = {
    "default": {},
    "grid": {"topology": "grid"},
    "wireless": {"topology": "wireless"},
    "given": {"topology": whole_site(), "versions": 5},
    "omd-rt": {"routing": "omd-rt"},
    "exponential": {"service": "exponential"},
}
CASES = [(env_id, "default") for env_id in IDS if env_id != "CECPlacement-v0"]
CASES += [(env_id, "wireless") for env_id in ("CECPlacement-v1", "CECOffloading-v0")]
CASES += [("CEC-v0", world) for world in ("grid", "given", "omd-rt")]
CASES += [("CECServing-v0", world) for world in ("given", "exponential")]


def played(env_id, arguments):
    """Return all that a user sees of a few steps, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        env = gym.make(env_id, disable_env_checker=True, **arguments)
        env.action_space.seed(0)
        seen = [env.reset(seed=0), *(env.step(env.action_space.sample()) for _ in range(6))]
    with np.printoptions(threshold=10**6):
        return repr([(s[0].tobytes(), s[1:]) for s in seen]), {str(w.message) for w in caught}


@pytest.mark.parametrize(("env_id", "world"), CASES)
def test_each_argument_changes_something_or_warns_and_never_both(env_id, world):
    assert set(OTHER) == {*DEFAULTS, *(name for name, owner in owners().items() if owner in IDS)}
    usual = played(env_id, WORLDS[world])
    for name, value in OTHER.items():
        base = WORLDS[world] | NEEDS.get(name, {})
        before = played(env_id, base) if name in NEEDS else usual
        try:
            after = played(env_id, base | {name: value})
        except InputError:
            continue
        if (base | IDS[env_id][3]).get(name) == value or name == "optimum":
            continue
        if (name, world) == ("instance", "given"):  # every episode has that instance, as asked
            continue
        is_ignored = any(said.startswith(f"{name} is ignored") for said in after[1])
        assert is_ignored == (after[0] == before[0]), (name, after[1])


def test_without_the_optimum_queues_warn_and_fluid_steps_lose_their_regret():
    with pytest.warns(CECWarning, match="bound is still computed"):
        gym.make("CECServing-v0", optimum=False)
    assert "regret" not in gym.make("CEC-v0", optimum=False).reset(seed=0)[1]


def test_an_argument_that_no_one_has_vouched_for_warns():
    class Forgetful(ServingArguments):
        own = ServingArguments.own | {"colour": "red"}

    class Kind(ServingKind):
        arguments = Forgetful

    with pytest.warns(CECWarning, match="colour may do nothing"):
        Kind.of({"colour": "blue"})


@pytest.mark.parametrize(
    "options",
    [
        {"speed_mps": 0, "memory_s": 3},
        {"shadowing_m": 5},
        {"steady_start": True},
        {"outside_rows": "off"},
    ],
)
def test_a_wireless_option_without_an_effect_warns(options):
    with pytest.warns(CECWarning, match=f"{list(options)[-1]} is ignored"):
        gym.make("CECMobile-v0", topology_options=options)


@pytest.mark.filterwarnings("error::cec_gym.CECWarning")
def test_a_setting_of_an_agents_own_router_and_our_examples_give_no_warning():
    cec_agents.compare(["omad"], episodes=1, max_episode_steps=2, routing_step=0.1)
    for example in ("warehouse", "campus"):
        gym.make("CECServing-v0", scenario=ROOT / "examples" / f"{example}.yaml")


def test_extra_events_keep_the_default_bursts_and_a_comparison_says_when_they_are_replaced():
    def row(**arguments):
        return cec_agents.compare(["uniform"], "CECServing-v0", 1, **arguments).rows[0]

    def arrivals(**arguments):
        env = gym.make("CECServing-v0", **arguments)
        env.reset(seed=0)
        return [env.step(np.zeros(5))[4]["arrived"] for _ in range(200)]

    failure = [{"kind": "device_failure", "device": 3, "step": 0}]
    assert arrivals(extra_events=failure) == arrivals() != arrivals(events=failure)
    assert row(extra_events=failure)["mean_regret"] != row()["mean_regret"]
    assert row(extra_events=failure)["note"] is None
    assert "replaced the default daily_cycle and burst" in row(events=failure)["note"]
    with pytest.raises(InputError, match=r"extra_events\[0\]"):
        gym.make("CEC-v0", extra_events=[{"kind": "burst"}])
