"""A whole new kind of task in one file: switch each version on or off.

The rate is split evenly among the versions that are on.
`cec` finds it as switching_task:Switching-v0.
"""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

from cec_agents.agent import BuiltIn
from cec_agents.baselines.tuned import tuned
from cec_agents.registry import AGENTS
from cec_agents.tasks.methodology import Methodology, Metric, Score
from cec_gym.envs.base import SimulatedEnv
from cec_gym.fluid.batch import FluidSimulation
from cec_gym.kinds import TaskKind


class Switches(NamedTuple):
    on: np.ndarray
    gain: float  # of the noisy utility, since the last step


class SwitchLayout(NamedTuple):
    versions: int

    def space(self):
        return gym.spaces.Box(-np.inf, np.inf, (self.versions + 1,))

    def unpack(self, observation):
        return Switches(observation[:-1], observation[-1])


class SwitchingKind(TaskKind):
    name = "switching"

    def __init__(self, config):
        super().__init__(config)
        self.layout = SwitchLayout(config.versions)

    def action_space(self):
        return gym.spaces.MultiDiscrete([2] * self.config.versions)

    def simulation_class(self):
        return FluidSimulation


class SwitchingEnv(SimulatedEnv):
    kind_class = SwitchingKind

    def step(self, action):
        simulation, before = self._simulation, self._simulation.rewards[0]
        simulation.actions[0] = action
        simulation.step_one()
        observation, info = self._observe(simulation.rewards[0] - before)
        return observation, float(simulation.rewards[0]), False, False, info

    def _observe(self, gain=0.0):
        info = self._simulation.first_info()
        on = info["allocation"] > 0
        return np.append(on, gain).astype(np.float32), info | {"versions_on": on.sum()}


class SwitchingMethodology(Methodology, kind=SwitchingKind):
    reference = "trial-and-error"
    recorded = (*Methodology.recorded, "versions_on")
    metrics = (Metric("versions_on", "on", "The mean number of versions that were on."),)

    def score(self, steps, episode):
        return Score(steps["regret"], metrics=(steps["versions_on"].mean(),))


class TrialAndError(BuiltIn):
    """Flips a switch with probability `curiosity`, and flips it back if that lost utility."""

    name = "trial-and-error"
    search = {"curiosity": (0.001, 0.9, 1.0)}  # noqa: RUF012

    def __init__(self, env, **settings):
        super().__init__(env)
        self.settings, self.flipped = tuned(self, env, settings), None

    def reset(self, seed=None):
        super().reset(seed)
        self.flipped = None

    def act(self, observation):
        seen = self.unpack(observation)
        on, flipped, self.flipped = seen.on.astype(int), self.flipped, None
        if flipped is not None and seen.gain < 0:
            on[flipped] ^= 1
        elif self.rng.random() < self.settings["curiosity"]:
            self.flipped = self.rng.integers(len(on))
            on[self.flipped] ^= 1
        return on


AGENTS[TrialAndError.name] = TrialAndError
gym.register("Switching-v0", SwitchingEnv, max_episode_steps=20)
