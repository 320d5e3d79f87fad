"""Train a policy, save the run, and compare it with the paper's algorithms and their rivals.

    python train.py [--algo ppo] [--steps N] [--seed S] [--out DIR] [--param NAME=VALUE]

Copy it and change it. `--help` lists every flag. As it stands, it does what `cec train` does.
"""

import sys
from typing import Any

import cec_agents


def new_ppo(run: cec_agents.TrainingRun, envs: Any) -> Any:
    # Imported here, so that --help is quick and a missing extra gets a clear message.
    from stable_baselines3 import PPO
    from stable_baselines3.common.utils import LinearSchedule

    settings = dict(run.hyperparameters)  # n_steps, batch_size, gamma, ...; --param changes them
    rate = settings.pop("learning_rate")
    # One small network serves all versions, or all devices. With --raw it is "MlpPolicy".
    policy, settings["policy_kwargs"] = run.policy()
    schedule = LinearSchedule(rate, rate / 20, 1.0)
    return PPO(policy, envs, schedule, seed=run.seed, device="cpu", **settings)


def main(run: cec_agents.TrainingRun) -> None:
    from stable_baselines3.common.vec_env import VecNormalize

    if run.algorithm == "ppo":
        # Its reward comes from the regret. Without queues it observes running statistics.
        envs = cec_agents.to_sb3(run.envs)
        if run.normalize:  # as in CECServing-v0, where it observes plain telemetry
            envs = VecNormalize(envs, gamma=run.hyperparameters["gamma"])
        model = run.saved_model(envs) or new_ppo(run, envs)
        with run.watching(model) as callback:  # checkpoints, logs and the learning curve
            if model.num_timesteps < run.steps:
                model.learn(run.steps - model.num_timesteps, callback, reset_num_timesteps=False)
    else:
        run.train()  # the other algorithms

    if comparison := run.compare():  # on unseen episodes
        print(comparison)
    print(f"\nThe run is in {run.folder}")


if __name__ == "__main__":
    sys.exit(cec_agents.training_script(main))
