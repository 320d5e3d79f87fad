"""The shortest way from the wrappers to a trained and compared policy. Copy it and change it."""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

import cec_agents


class RegretReward(gym.vector.VectorWrapper):
    """Fair for training only: the policy never sees it when it is compared."""

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, _, terminated, truncated, info = self.env.step(actions)
        return observations, -np.log1p(info["regret"]), terminated, truncated, info


steps, episodes = map(int, sys.argv[1:] or (1_000_000, 100))
envs = cec_agents.to_sb3(RegretReward(cec_agents.VectorFeatureWrapper(gym.make_vec("CEC-v0", 32))))
model = PPO(
    "MlpPolicy", envs, n_steps=300, batch_size=960, gamma=0.97, policy_kwargs={"log_std_init": -2.5}
)
envs.seed(2**49)  # test episodes have seeds under 2**48
model.learn(steps)
print(cec_agents.compare({"mine": model, "gs-oma": "gs-oma"}, "CEC-v0", episodes=episodes))
