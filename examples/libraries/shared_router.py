"""One routing policy for all devices, under SuperSuit's padding."""

import numpy as np
import supersuit
from numpy.typing import NDArray
from torchrl.envs import PettingZooWrapper

import cec_agents
import cec_gym

env = cec_gym.parallel_env(topology="abilene")
for_torchrl = PettingZooWrapper(env, group_map={name: [name] for name in env.possible_agents})

padded = supersuit.pad_action_space_v0(supersuit.pad_observations_v0(env))
stacked = supersuit.pettingzoo_env_to_vec_env_v1(padded)


def shared_policy(view: NDArray[np.float32]) -> NDArray[np.float32]:
    """A trained one goes here. This one prefers cheap routes."""
    return np.asarray(1 / (1 + view[2] + view[3]))


padding = [supersuit.pad_observations_v0, supersuit.pad_action_space_v0]
mine = cec_agents.DevicePolicies(shared_policy, padding)
print(cec_agents.compare([mine, "omd-rt"], "CECRouting-v0", episodes=200, topology="abilene"))
