"""PPO in RLlib, and a comparison with GS-OMA. It needs `pip install "ray[rllib]"`."""

import gymnasium as gym
import torch
from ray import tune
from ray.rllib.algorithms.ppo import PPOConfig

import cec_agents

STEPS = 100_000
tune.register_env("cec", lambda config: gym.make("cec_gym:CECAssisted-v0"))
algorithm = (
    PPOConfig()
    .environment("cec")
    .env_runners(num_env_runners=0, num_envs_per_env_runner=8)
    .training(lambda_=0.95, lr=3e-4, num_epochs=10)
    .debugging(seed=10**6)
    .build_algo()
)
for _ in range(STEPS // 4000):  # the size of RLlib's batches
    algorithm.train()
module = algorithm.get_module()


def act(observation: object) -> torch.Tensor:
    assert module
    output = module.forward_inference({"obs": torch.as_tensor(observation)[None]})
    actions = module.get_inference_action_dist_cls().from_logits(output["action_dist_inputs"])
    return torch.as_tensor(actions.to_deterministic().sample())[0].clamp(-1, 1)


mine = cec_agents.Policy(act, gym.make("CECAssisted-v0"))
print(cec_agents.compare({"mine": mine, "gs-oma": "gs-oma"}, episodes=200))
