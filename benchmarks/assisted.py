"""Trains stock agents on the assisted environments, and prints the figures of docs/results.md.

    python benchmarks/assisted.py

Models are kept in results/assisted. Delete that folder after changing the assistant.
"""

import multiprocessing
import statistics
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import optuna
import stable_baselines3
import torch
from results import ROOT, markdown, run
from stable_baselines3.common.base_class import BaseAlgorithm

from cec_agents.core.task import Task
from cec_agents.evaluation.seeds import first_training_seed, tuning_seeds
from cec_agents.evaluation.statistics import iqm
from cec_agents.reports.tables import figure
from cec_gym.envs.allocation.assisted_observation import MEMORIES, AssistedLayout
from cec_gym.support.arrays import Values
from cec_gym.support.threads import usable_cores

FOLDER, TEST_SEEDS = ROOT / "results" / "assisted", range(200)
ENVS = ("CEC-v0", "CECDynamic-v0", "CECGeant-v0")


class Training(NamedTuple):
    algorithm: str
    env_id: str
    steps: int
    seed: int

    @property
    def path(self) -> Path:
        return FOLDER / f"{'-'.join(map(str, self))}.zip"

    def model(self) -> BaseAlgorithm:
        """Load the model, or else train it with every default of Stable-Baselines3."""
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)  # only for speed
        algorithm = getattr(stable_baselines3, self.algorithm)
        if not self.path.exists():
            env = gym.make(self.env_id, assisted=True)
            model = algorithm("MlpPolicy", env, seed=self.seed, device="cpu")
            model.env.seed(first_training_seed(self.seed))
            (model.learn(self.steps) if self.steps else model).save(self.path)
        loaded: BaseAlgorithm = algorithm.load(self.path, device="cpu")
        return loaded


def runs(algorithm: str, env_id: str, steps: int, seeds: int) -> list[Training]:
    return [Training(algorithm, env_id, steps, seed) for seed in range(seeds)]


ROWS = {
    "PPO, untrained": [runs("PPO", env_id, 0, 5) for env_id in ENVS],
    "PPO": [runs("PPO", *pair, 5) for pair in zip(ENVS, (100_000, 300_000, 300_000), strict=True)],
    "SAC": [runs("SAC", "CEC-v0", 30_000, 3), [], []],
}


class LinearRule(NamedTuple):
    """Moves along a weighted sum of the slopes and the lags, and shrinks both its moves and its
    probes with age."""

    layout: AssistedLayout
    settings: dict[str, float]

    def predict(self, observations: Values, deterministic: bool) -> tuple[Values, None]:
        seen, own = self.layout.unpack(observations), self.settings
        move = sum(
            own[f"slope{memory}"] * seen.slope[:, memory]
            + own[f"lag{memory}"] * seen.lag[:, memory]
            for memory in range(MEMORIES)
        )
        gain = np.exp(own["gain"] - own["gain_decay"] * seen.age)
        probe = own["probe"] - own["probe_decay"] * seen.age
        return np.column_stack([gain[:, None] * move, probe]), None


def regret_of(
    policy: BaseAlgorithm | LinearRule, env_id: str, seeds: range, deterministic: bool = True
) -> float:
    """Return the IQM that `compare` gives, but more quickly, as all episodes run at once."""
    envs = gym.make_vec(env_id, len(seeds), assisted=True, threads=1)
    observations, regrets = envs.reset(seed=seeds[0])[0], []
    torch.manual_seed(0)
    for _ in range(Task(env_id).horizon):
        actions = policy.predict(observations, deterministic=deterministic)[0]
        observations, _, _, _, info = envs.step(np.clip(actions, -1.0, 1.0))
        regrets.append(info["regret"])
    return float(iqm(np.mean(regrets, 0)))


def rule_regret(env_id: str, trials: int = 150) -> float:
    """Tune the rule on tuning seeds, and return its regret on the test episodes."""
    layout = AssistedLayout(Task(env_id).kind().config.versions)
    ranges = {"gain": (-3.0, 0.0), "gain_decay": (-1.0, 2.5)}
    ranges |= {"probe": (-1.0, 1.0), "probe_decay": (0.0, 2.0)}
    for memory in range(MEMORIES):
        ranges |= {f"slope{memory}": (-0.3, 1.0), f"lag{memory}": (-0.3, 1.5)}

    def objective(trial: optuna.Trial) -> float:
        settings = {name: trial.suggest_float(name, *ends) for name, ends in ranges.items()}
        return float(np.log(regret_of(LinearRule(layout, settings), env_id, tuning_seeds(48))))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, multivariate=True))
    study.optimize(objective, trials)
    return regret_of(LinearRule(layout, study.best_params), env_id, TEST_SEEDS)


def scores(training: Training) -> list[float]:
    """Return the regrets of the model's mean actions and of its sampled ones."""
    model = training.model()
    return [regret_of(model, training.env_id, TEST_SEEDS, mean) for mean in (True, False)]


def median_and_range(regrets: list[float]) -> str:
    if not regrets:
        return ""
    middle, low, high = (figure(of(regrets)) for of in (statistics.median, min, max))
    return f"{middle} ({low} to {high})"


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    trainings = [one for row in ROWS.values() for cell in row for one in cell]
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        found = dict(zip(trainings, pool.map(scores, trainings, 1), strict=True))
        rules = pool.map(rule_regret, ENVS, 1)
    lines = [["Agent", *(f"`{env_id}`" for env_id in ENVS)]]
    for name, row in ROWS.items():
        for place, way in enumerate(("deterministic", "sampled")):
            cells = (median_and_range([found[one][place] for one in cell]) for cell in row)
            lines.append([f"{name}, {way}", *cells])
    lines.append(["A tuned linear rule on the same observation", *map(figure, rules)])
    rivals = [run(Task.of(i, {}), "gs-oma thompson", len(TEST_SEEDS), FOLDER)[1] for i in ENVS]
    for agent, name in (("gs-oma", "GS-OMA"), ("thompson", "Thompson sampling")):
        lines.append([name, *(figure(rows[agent]["iqm_regret"]) for rows in rivals)])
    print(markdown(lines))


if __name__ == "__main__":
    main()
