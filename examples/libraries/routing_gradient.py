"""Learns the step size of mirror descent, by gradients through the flows."""

import gymnasium as gym
import torch

import cec_agents

envs = cec_agents.DifferentiableRouting(gym.make_vec("CECRouting-v0", 8))
size = torch.zeros((), requires_grad=True)
optimiser = torch.optim.Adam([size], 0.1)
for update in range(10):
    seen, loss = envs.reset(seed=10**6 + 8 * update)[0], torch.zeros(())
    for _round in range(3):
        fraction, marginal, at_node = map(
            torch.as_tensor, (seen.fraction, seen.marginal, seen.node_marginal)
        )
        excess = marginal / at_node[..., envs.slots.tail].clamp(min=1e-9)
        seen, reward, *_ = envs.step(fraction * torch.exp(-size.exp() * excess.clamp(max=3)))
        loss = loss + (-reward).log().mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
print(size.exp().item())
