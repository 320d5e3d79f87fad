"""Finds the best split by gradients through the simulator."""

import gymnasium as gym
import torch

import cec_agents

envs = cec_agents.DifferentiableEnv(gym.make_vec("CEC-v0", 8, gradient=True), max_gradient=100)
observations, info = envs.reset(seed=10**6)
logits = torch.zeros(8, 3, requires_grad=True)  # in place of your network
optimiser = torch.optim.Adam([logits], 0.05)
for _ in range(100):
    observations, rewards, terminated, truncated, info = envs.step(logits.softmax(1))
    optimiser.zero_grad()
    (-rewards.sum()).backward()
    optimiser.step()
assert info["regret"].max() < 0.01
