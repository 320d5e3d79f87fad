"""A whole new task in one file, with an argument and a simulation of its own.

One device runs a quick model or an accurate one. The accurate one heats it, and a device that is
too hot earns nothing. `cec` finds the task as cooling_task:Cooling-v0.
"""

from typing import ClassVar, NamedTuple

import gymnasium as gym
import numpy as np

from cec_agents.core.agent import BuiltIn
from cec_agents.core.methodology import Methodology, Metric, Score
from cec_agents.core.tuned import tuned
from cec_agents.registry import AGENTS
from cec_gym.interface.kind import TaskKind
from cec_gym.settings.arguments import TaskArguments
from cec_gym.settings.effects import always
from cec_gym.support import checks

QUICK, ACCURATE = 0.5, 1.0  # what each model earns in a step


class CoolingArguments(TaskArguments):
    own: ClassVar = {"heating": 0.3}  # for each step of the accurate model; 1 is too hot

    def effects(self, config):
        return super().effects(config) | always("heating")


class Thermometer(NamedTuple):
    heat: float


class CoolingLayout:
    def space(self):
        return gym.spaces.Box(0.0, np.inf, (1,))

    def unpack(self, observation):
        return Thermometer(observation[0])


class CoolingKind(TaskKind):
    name, arguments, layout = "cooling", CoolingArguments, CoolingLayout()

    def __init__(self, config):
        super().__init__(config)
        self.heating = checks.number("heating", config.arguments["heating"], 0.0, 1.0)

    def action_space(self):
        return gym.spaces.Discrete(2)


class CoolingEnv(gym.Env):
    kind_class = CoolingKind

    def __init__(self, **arguments):
        self.task_kind = kind = CoolingKind.of(arguments)
        self.action_space, self.observation_space = kind.action_space(), kind.layout.space()

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.heat = self.np_random.random()
        return np.array([self.heat], np.float32), {"regret": 0.0, "too_hot": False}

    def step(self, action):
        self.heat = 0.9 * self.heat + action * self.task_kind.heating
        earned = 0.0 if self.heat > 1.0 else (QUICK, ACCURATE)[int(action)]
        info = {"regret": ACCURATE - earned, "too_hot": self.heat > 1.0}
        return np.array([self.heat], np.float32), earned, False, False, info


class CoolingMethodology(Methodology, kind=CoolingKind):
    reference = "thermostat"
    recorded = (*Methodology.recorded, "too_hot")
    metrics = (Metric("too_hot", "hot", "The steps in which the device was too hot.", True),)

    def score(self, steps):
        return Score(steps["regret"], metrics=(steps["too_hot"].mean(),))


class Thermostat(BuiltIn):
    """Runs the accurate model while the heat is under `limit`."""

    name = "thermostat"
    search: ClassVar = {"limit": (0.1, 1.5, 2.0)}

    def __init__(self, env, **settings):
        super().__init__(env)
        self.settings = tuned(self, env, settings)

    def act(self, observation):
        return int(self.unpack(observation).heat < self.settings["limit"])


AGENTS[Thermostat.name] = Thermostat
gym.register("Cooling-v0", CoolingEnv, max_episode_steps=20)
