"""Work that cannot fit in memory is refused at once, and the estimates are near the truth."""

import sys
import tracemalloc

import gymnasium as gym
import pytest
from conftest import python

from cec_gym.interface.instances import bytes_per_instance

UNDER_3_GIB = """
import resource, gymnasium as gym, cec_agents, cec_gym
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
for attempt in (
    lambda: gym.make_vec("CEC-v0", 65536),
    lambda: cec_agents.compare(["uniform"], episodes=2, max_episode_steps=10**10),
    lambda: cec_agents.compare(["uniform"], episodes=10**7),
    lambda: cec_agents.sweep(["uniform"], "noise", [1], max_episode_steps=10**10),
):
    try:
        attempt()
    except cec_gym.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_what_would_fill_the_memory_is_refused_with_the_way_out():
    vector, *comparisons = python("-c", UNDER_3_GIB).splitlines()
    assert vector.startswith("65,536 environments would take") and vector.endswith("num_envs")
    assert [line.partition(": ")[2] for line in comparisons] == [
        "lower max_episode_steps or episodes"
    ] * 3


@pytest.mark.parametrize("arguments", [{}, {"feedback_delay": 1000}])
@pytest.mark.parametrize("env_id", ["CEC-v0", "CECDynamic-v0", "CECLarge-v0", "CECServing-v0"])
def test_the_estimate_of_an_instance_is_near_what_it_takes(env_id, arguments):
    gym.make_vec(env_id, 2).reset(seed=0)  # loads the kernels
    tracemalloc.start()
    try:
        envs = gym.make_vec(env_id, 20, **arguments)
        envs.reset(seed=0)
        taken = tracemalloc.get_traced_memory()[0] / 20
    finally:
        tracemalloc.stop()
    assert bytes_per_instance(envs.task_kind) == pytest.approx(taken, rel=0.25)
