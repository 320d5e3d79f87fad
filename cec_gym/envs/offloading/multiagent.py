"""The offloading task with one PettingZoo agent for each site."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from ...errors import InputError
from ...simulation.batch import Info
from ...support import checks
from ...support.arrays import Floats32
from . import CECOffloadingEnv


class SitesParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Agents are named `site_` and their device. Each observes its own row of CECOffloading-v0's
    observation, and chooses a candidate. Its `info` has its `action_mask`. The rest of that is the
    whole network's, and is for scoring only.

    With `reward="shared"` all get that environment's reward, and with "own" each gets the part that
    its own requests earned.
    """

    metadata = CECOffloadingEnv.metadata | {"name": "cec_offloading_v0"}

    def __init__(
        self,
        max_episode_steps: int = 300,
        render_mode: str | None = None,
        reward: str = "shared",
        **arguments: Any,
    ) -> None:
        self._horizon = checks.integer("max_episode_steps", max_episode_steps, 1)
        self._is_shared = checks.choice("reward", reward, ("shared", "own")) == "shared"
        self._env = CECOffloadingEnv(render_mode, **arguments)
        kind = self._env.task_kind
        self._layout, self.unpack = kind.layout, kind.layout.unpack_rows
        self.render_mode, self.metadata = render_mode, copy.deepcopy(self.metadata)
        self._views = views = kind.agent_views(self._env)
        self.possible_agents = list(views.names)
        self.agents: list[str] = []
        self.action_spaces, self.observation_spaces = views.action_spaces, views.observation_spaces
        self.state_space, self._state = kind.layout.space(), np.zeros(kind.layout.size, np.float32)

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: object = None
    ) -> tuple[dict[str, Floats32], dict[str, Info]]:
        self.agents, self._steps = list(self.possible_agents), 0
        return self._by_site(*self._env.reset(seed=seed))

    def step(self, actions: Mapping[str, object]) -> tuple[dict[str, Any], ...]:
        if not (names := self.agents):
            raise InputError("no episode is running: call reset() first")
        state, reward, _, _, info = self._env.step(self._views.joined(actions))
        observations, infos = self._by_site(state, info)
        rewards = [reward] * len(names) if self._is_shared else info["site_rewards"].tolist()
        self._steps += 1
        if truncated := self._steps >= self._horizon:
            self.agents = []
        ends = dict.fromkeys(names, False), dict.fromkeys(names, truncated)
        return observations, dict(zip(names, rewards, strict=True)), *ends, infos

    def _by_site(self, state: Floats32, info: Info) -> tuple[dict[str, Floats32], dict[str, Info]]:
        self._state, names = state.copy(), self.possible_agents
        masks = self._layout.masks(state).reshape(len(names), -1).astype(np.int8)
        infos = {name: info | {"action_mask": own} for name, own in zip(names, masks, strict=True)}
        return self._views.observe(state), infos

    def state(self) -> Floats32:
        return self._state

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
