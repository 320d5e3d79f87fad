"""The time of a fork, beside that of a deep copy: python benchmarks/forks.py"""

import copy
import timeit

import gymnasium as gym
from timing import side_by_side

from cec_gym.interface.env import SimulatedEnv

IDS = ("CEC-v0", "CECDynamic-v0", "CECMobile-v0", "CECRouting-v0")
IDS_WITH_QUEUES = ("CECServing-v0", "CECPlacement-v1", "CECOffloading-v0")


def measure(env_id: str) -> None:
    env = gym.make(env_id).unwrapped
    assert isinstance(env, SimulatedEnv)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(30):
        env.step(env.action_space.sample())
    side_by_side(
        env_id,
        lambda: timeit.timeit(lambda: env.fork(1), number=50) / 50,
        lambda: timeit.timeit(lambda: copy.deepcopy(env), number=10) / 10,
        7,
    )


if __name__ == "__main__":
    for env_id in (*IDS, *IDS_WITH_QUEUES):
        measure(env_id)
