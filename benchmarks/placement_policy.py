"""Trains the shipped policy of CECPlacement-v1, over a range of loads and loading times.

    python benchmarks/placement_policy.py OUT.npz

It imitates the rule `forecast`, in the states that its own choices lead to.
"""

import argparse
import itertools
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import cec_agents
from cec_agents.core.environments import kind_of
from cec_agents.evaluation.seeds import first_training_seed
from cec_agents.learning.policies.policy_files import write_policy
from cec_agents.tasks.placement import change_policy
from cec_agents.tasks.placement.change_policy import VERSIONS, Fleets, Inputs
from cec_gym.envs.placement.arguments import ASSUMED_LOADING_S
from cec_gym.envs.placement.observation import FleetLayout
from cec_gym.support.arrays import Flags, Floats32, Integers

# The range of the load, and the factor on the loading times.
SETTINGS = [
    ((0.07, 0.13), 1.0),
    *[((0.12, 0.25), 1.0)] * 2,
    *[((0.25, 0.4), 1.0)] * 2,
    ((0.4, 0.52), 1.0),
    *[((0.5, 0.65), 1.0)] * 2,
    *(((0.1, 0.55), factor) for factor in (0.2, 3.0, 15.0)),
]
ENVS, STEPS, ROUNDS = 4, 300, 12  # the environments are those of one setting
KEPT_STOPS = 0.3  # the part that is kept of the steps in which nothing changes
CHANGE_INPUTS, DEVICE_INPUTS, LAYOUT = 24, 38, FleetLayout(12, VERSIONS)
Weights = dict[str, Tensor]


class Episodes:
    """One episode in each of all settings' environments."""

    def __init__(self) -> None:
        self.envs = [
            gym.make_vec(
                "CECPlacement-v1", ENVS, load=load, loading_s=factor * np.array(ASSUMED_LOADING_S)
            )
            for load, factor in SETTINGS
        ]
        self.count, self.seeds = ENVS * len(SETTINGS), itertools.count(first_training_seed(0))
        self.accuracy = np.array([m.accuracy for m in kind_of(self.envs[0]).config.models or ()])

    def play(self, act: Callable[[Fleets, Floats32], Integers]) -> None:
        observations = [
            env.reset(seed=[*itertools.islice(self.seeds, ENVS)])[0]  # type: ignore[arg-type]
            for env in self.envs
        ]
        forecast = change_policy.new_forecast(self.count * LAYOUT.devices)
        for _ in range(STEPS):
            seen = np.concatenate(observations)
            actions = act(Fleets(LAYOUT.unpack(seen), forecast, self.accuracy), seen)
            parts = zip(self.envs, np.split(actions, len(self.envs)), strict=True)
            observations = [env.step(part)[0] for env, part in parts]


def new_weights() -> Weights:
    shapes = {"change": (CHANGE_INPUTS, 48), "device": (DEVICE_INPUTS, 48), "second": (48, 24)}
    weights = {name: 0.6 * torch.randn(shape) / shape[0] ** 0.5 for name, shape in shapes.items()}
    sizes = {"first_bias": 48, "second_bias": 24, "last": 24, "direct": CHANGE_INPUTS}
    weights |= {name: torch.zeros(size) for name, size in sizes.items()}
    weights["last_bias"] = torch.tensor(-7.0)
    return {name: values.requires_grad_() for name, values in weights.items()}


def log_chances(weights: Weights, inputs: Inputs) -> Tensor:
    """Return those of each change, and last that of stopping."""
    logits = change_policy.change_logits(weights, Inputs._make(map(torch.as_tensor, inputs)))
    return nn.functional.pad(logits, (0, 1)).log_softmax(1)


def drawn(weights: Weights, inputs: Inputs) -> Tensor:
    """Return a choice for each row."""
    with torch.no_grad():
        logs = log_chances(weights, inputs)
    return (logs - torch.empty_like(logs).exponential_().log()).argmax(1)


def imitate(weights: Weights, episodes: Episodes) -> None:
    """Run DAgger: the policy takes over more of the acting, and learns the rule's changes."""
    rng, optimiser = np.random.default_rng(0), torch.optim.Adam(weights.values())
    rules = [
        cec_agents.make("forecast", gym.make("CECPlacement-v1")) for _ in range(episodes.count)
    ]
    lessons: list[tuple[Floats32, Floats32, Flags, Flags]] = []

    def act(fleets: Fleets, observations: Floats32) -> Integers:
        wanted = np.array([rule.act(row) for rule, row in zip(rules, observations, strict=True)])

        def choose(inputs: Inputs, going: Integers) -> Integers:
            right = inputs.possible & (np.arange(VERSIONS) == wanted[going, :, None])
            stops = ~right.any((1, 2))
            right = np.column_stack([right.reshape(len(going), -1), stops])
            kept = ~stops | (rng.random(len(going)) < KEPT_STOPS)
            lessons.append(
                (inputs.change[kept], inputs.device[kept], inputs.possible[kept], right[kept])
            )
            taught = (right * rng.random(right.shape)).argmax(1)
            return np.where(is_own[going], drawn(weights, inputs), taught)

        return fleets.decide(choose)

    for finished in range(ROUNDS):
        is_own = rng.random(episodes.count) < min(finished / 4, 0.7)
        for rule in rules:
            rule.reset()
        episodes.play(act)
        *inputs, right = (
            torch.as_tensor(np.concatenate(rows)) for rows in zip(*lessons, strict=True)
        )
        updates = 500 if finished < ROUNDS - 1 else 5000
        for done, batch in enumerate(torch.randint(len(right), (updates, 256))):
            logs = log_chances(weights, Inputs._make(part[batch] for part in inputs))
            of_right = logs.masked_fill(~right[batch], -1e5).logsumexp(1)
            weighed = of_right * torch.where(right[batch, -1], 1.0 / KEPT_STOPS, 1.0)
            optimiser.param_groups[0]["lr"] = 5e-3 * (1.0 - done / updates)
            optimiser.zero_grad()
            torch.autograd.backward(-weighed.mean())
            optimiser.step()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    flags = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    imitate(weights := new_weights(), Episodes())
    arrays = {name: values.detach().numpy() for name, values in weights.items()}
    command = "python benchmarks/placement_policy.py OUT.npz"
    write_policy(flags.out, arrays, change_policy.NAME, command)


if __name__ == "__main__":
    main()
