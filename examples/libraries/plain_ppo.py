"""PPO in one loop of torch, as CleanRL writes it, and a comparison with GS-OMA."""

import gymnasium as gym
import torch
from torch import nn

import cec_agents

STEPS, ENVS, ROLLOUT = 1_000_000, 32, 100
envs = gym.make_vec("CECAssisted-v0", ENVS, autoreset_mode="SameStep")
seen, acted = map(gym.spaces.flatdim, (envs.single_observation_space, envs.single_action_space))
actor, critic = (
    nn.Sequential(nn.Linear(seen, 64), nn.Tanh(), nn.Linear(64, n)) for n in (acted, 1)
)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 5e-4)


def distribution(observations: object) -> torch.distributions.Normal:
    return torch.distributions.Normal(actor(torch.as_tensor(observations)), 0.5)


observations = torch.as_tensor(envs.reset(seed=10**6)[0])
for _ in range(-(-STEPS // (ENVS * ROLLOUT))):
    rollout = []
    with torch.no_grad():
        for _ in range(ROLLOUT):
            actions = distribution(observations).sample()
            after, rewards, _terminated, ended, _info = envs.step(actions.clamp(-1, 1).numpy())
            rollout.append(
                (observations, actions, torch.tensor(rewards).float(), torch.tensor(ended))
            )
            observations = torch.as_tensor(after)
        states, actions, rewards, ended = map(torch.stack, zip(*rollout, strict=True))
        old = distribution(states).log_prob(actions).sum(-1)
        values = critic(torch.cat([states, observations[None]]))[..., 0]
        advantages = (rewards + 0.95 * values[1:] - values[:-1]) * ~ended
        for step in reversed(range(ROLLOUT - 1)):  # generalised advantage estimation
            advantages[step] += 0.8 * advantages[step + 1] * ~ended[step]
        returns, advantages = advantages + values[:-1], advantages / advantages.std()
    for batch in torch.cat([torch.randperm(ROLLOUT) for _ in range(4)]).split(25):
        ratio = (distribution(states[batch]).log_prob(actions[batch]).sum(-1) - old[batch]).exp()
        gain = torch.min(ratio * advantages[batch], ratio.clamp(0.8, 1.2) * advantages[batch])
        error = critic(states[batch])[..., 0] - returns[batch]
        optimiser.zero_grad()
        (error.square().mean() - gain.mean()).backward()
        optimiser.step()

mine = cec_agents.Policy(lambda observation: distribution(observation).mean.clamp(-1, 1), envs)
print(cec_agents.compare({"mine": mine, "gs-oma": "gs-oma"}, episodes=200))
