"""Trains the shipped policy of CECPlacement-v0, over a range of loads and loading times.

    python benchmarks/placement_policy.py OUT.npz [--steps N]

It first imitates the rule `forecast`, and then improves by PPO.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

import cec_agents
from cec_agents.core.task import Task
from cec_agents.evaluation.seeds import first_training_seed
from cec_agents.learning.policies.policy_files import write_policy
from cec_agents.learning.training.training_env import TrainingEnv
from cec_agents.tasks.placement.device_policy import DevicePolicy
from cec_agents.tasks.placement.fleet_policy import NAME as SHARED_POLICY
from cec_gym.envs.placement.arguments import ASSUMED_LOADING_S

# Each episode draws its load from a range. Each setting's rewards are scaled to weigh alike.
SETTINGS = [
    *((load, 1.0) for load in [(0.07, 0.13), (0.12, 0.25), (0.4, 0.52), (0.5, 0.65)]),
    *[((0.25, 0.4), 1.0)] * 3,
    *((load, factor) for load in [(0.1, 0.3), (0.25, 0.55)] for factor in (0.2, 3.0)),
]
ENVS_EACH, IMITATION_ROUNDS, ROUND_STEPS, CRITIC_STEPS = 4, 10, 300, 30_000


def imitate(policy: DevicePolicy, envs: VecEnv, rules: list[cec_agents.Agent]) -> None:
    """DAgger: the policy takes over more of the acting, and learns the rule's answers."""
    rng, optimiser = np.random.default_rng(0), torch.optim.Adam(policy.actor.parameters(), 3e-3)
    observations, seen, answers = np.asarray(envs.reset()), [], []
    for finished in range(IMITATION_ROUNDS):
        is_own = rng.random((len(rules), 1)) < finished / 4
        for _ in range(ROUND_STEPS):
            seen.append(observations)
            answers.append([rule.act(row) for rule, row in zip(rules, observations, strict=True)])
            actions = np.where(is_own, policy.predict(observations)[0], answers[-1])
            after, _, ended, _ = envs.step(actions)
            observations = np.asarray(after)
            for index in np.flatnonzero(ended):
                rules[index].reset()
        inputs, targets = (torch.as_tensor(np.concatenate(rows)) for rows in (seen, answers))
        for batch in torch.randint(len(inputs), (800, 256)):
            loss = -policy.evaluate_actions(inputs[batch], targets[batch])[1].mean()
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=1_500_000, help="of PPO")
    flags = parser.parse_args()
    torch.set_num_threads(1)
    tasks = [
        Task(
            "CECPlacement-v0", {"load": load, "loading_s": [factor * s for s in ASSUMED_LOADING_S]}
        )
        for load, factor in SETTINGS
    ]
    envs = cec_agents.to_sb3(TrainingEnv(tasks, ENVS_EACH, "regret", raw=True))
    sizes = {"n_steps": 50, "batch_size": 440, "n_epochs": 3}
    model = PPO(DevicePolicy, envs, 3e-3, gamma=0.96, gae_lambda=0.85, seed=0, **sizes)  # type: ignore[arg-type]
    policy = model.policy
    assert isinstance(policy, DevicePolicy)
    envs.seed(first_training_seed(0))
    imitate(
        policy, envs, [cec_agents.make("forecast", tasks[0].make()) for _ in range(envs.num_envs)]
    )

    policy.actor.requires_grad_(False)  # an untrained critic would undo the imitation
    model.learn(CRITIC_STEPS)
    policy.actor.requires_grad_(True)
    model.lr_schedule = LinearSchedule(1.5e-3, 1e-4, 1.0)
    model.learn(flags.steps, reset_num_timesteps=False)
    command = f"python benchmarks/placement_policy.py --steps {flags.steps}"
    write_policy(flags.out, policy.actor_arrays(), SHARED_POLICY, command)


if __name__ == "__main__":
    main()
