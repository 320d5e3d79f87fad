"""The routing task with one PettingZoo agent per device."""

import copy
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv

from ...errors import InputError
from ...support import checks
from ...support.arrays import Floats
from ...support.limits import OBSERVATION_BOUND
from . import CECRoutingEnv
from .device_views import DeviceViews


class CECParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Agents are `device_0`, `device_1`, ... and `source`, which splits among the entry links.

    With K slots leaving an agent, its action is W × K weights, as in CECRouting-v0. It observes
    only what the paper's protocol gives it, as a 4 × W × K array:

    0. its own forwarding fractions;
    1. its own rate of each version, repeated along the slots;
    2. the marginal cost of each of its links, 0 where the version cannot use the link;
    3. the marginal cost ∂D/∂r that the neighbour on that link broadcasts.

    All agents get the same reward, minus the cost above idle, and the same `info`.
    """

    metadata = CECRoutingEnv.metadata | {"name": "cec_routing_v0"}

    def __init__(
        self, max_episode_steps: int = 100, render_mode: str | None = None, **arguments: Any
    ) -> None:
        self._horizon = checks.integer("max_episode_steps", max_episode_steps, 1)
        self._env = CECRoutingEnv(render_mode, **arguments)
        self.render_mode, self.slots = render_mode, self._env.slots
        self.metadata = copy.deepcopy(self.metadata)
        self._views = views = DeviceViews(self._env)
        self.possible_agents = list(views.names)
        self.agents: list[str] = []
        self.action_spaces, self.observation_spaces = views.action_spaces, views.observation_spaces

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Any = None
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        info = self._env.reset(seed=seed)[1]
        self.agents = list(self.possible_agents)
        return self._views.observe(), {name: dict(info) for name in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise InputError("no episode is running: call reset() first")
        _, reward, _, _, info = self._env.step(self._views.joined(actions))
        names, truncated = self.agents, info["routing_rounds"] >= self._horizon
        if truncated:
            self.agents = []
        return (
            self._views.observe(),
            *(dict.fromkeys(names, value) for value in (reward, False, truncated)),
            {name: dict(info) for name in names},
        )

    def state(self) -> Floats:
        return self._env.exact_observation

    @property
    def state_space(self) -> Box:
        return Box(0.0, OBSERVATION_BOUND, (self.slots.observation_size,), np.float64)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
