"""A Gymnasium vector environment as a Stable-Baselines3 VecEnv."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import iterate
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs

from cec_gym import InputError
from cec_gym.simulation.batch import Info
from cec_gym.support.arrays import Flags, Floats32, Values

_SPACES = ("action_space", "observation_space")


class SB3VecEnv(VecEnv):
    """Behaves as DummyVecEnv does: an ended episode is reset within the same step, whichever
    autoreset mode `env` has."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError("to_sb3 takes a vector environment, such as gym.make_vec gives")
        self.env = env
        self._base: Any = env.unwrapped
        # What stands for each environment in this process, if anything does.
        self._each: Any = getattr(self._base, "envs", None) or getattr(
            self._base, "instances", None
        )
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = {
            key: value for key, value in env.metadata.items() if key != "autoreset_mode"
        } | self.metadata

    def reset(self) -> VecEnvObs:
        if any(options != self._options[0] for options in self._options):
            raise InputError("a Gymnasium vector environment takes the same options for all")
        seeds: Any = list(self._seeds)
        first: tuple[VecEnvObs, Info] = self.env.reset(seed=seeds, options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._split(first[1])
        return first[0]

    def step_async(self, actions: Values) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[VecEnvObs, Floats32, Flags, list[Info]]:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        ended = terminated | truncated
        infos = first_infos = self._split(info)
        if ended.any():
            if self.env.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
                last, last_infos = info["final_obs"], self._split(info["final_info"])
                # Vector wrappers put their keys of the step beside those of the reset.
                for index in np.flatnonzero(ended) if self.env is not self._base else ():
                    for key in infos[index].keys() - last_infos[index].keys():
                        last_infos[index][key] = infos[index].pop(key)
            else:
                last, last_infos = list(iterate(self.env.observation_space, observations)), infos
                options = None if ended.all() else {"reset_mask": ended.copy()}
                observations, info = self.env.reset(options=options)
                first_infos = self._split(info)
            for index in np.flatnonzero(ended):
                self.reset_infos[index] = first_infos[index]
                infos[index] = last_infos[index] | {"terminal_observation": last[index]}
        for one, cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            one["TimeLimit.truncated"] = cut
        return observations, rewards.astype(np.float32), ended, infos

    def _split(self, info: Info) -> list[Info]:
        infos: list[Info] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            is_mask = str(key).startswith("_") and key[1:] in info
            if is_mask or key in ("final_obs", "final_info"):
                continue
            if isinstance(values, dict):
                values = self._split(values)
            elif not (np.ndim(values) and len(values) == self.num_envs):
                values = [values] * self.num_envs  # one value that a wrapper gave for all
            elif isinstance(values, np.ndarray) and values.ndim == 1:
                values = values.tolist()
            present = np.broadcast_to(info.get(f"_{key}", True), self.num_envs).tolist()
            for one, value, has_it in zip(infos, values, present, strict=True):
                if has_it:
                    one[key] = value
        return infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> list[Any]:
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        return list(self.env.render() or ())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        chosen = self._get_indices(indices)
        if attr_name in _SPACES:  # as vector wrappers have changed them
            return [getattr(self.env, f"single_{attr_name}") for _ in chosen]
        if self._each is not None:
            return [self._each[index].get_wrapper_attr(attr_name) for index in chosen]
        if not hasattr(self._base, "call"):
            return [getattr(self._base, attr_name) for _ in chosen]
        # A worker process that raises takes the others with it.
        if not all(self._base.call("has_wrapper_attr", attr_name)):
            raise AttributeError(f"the environments have no attribute {attr_name!r}")
        values = self._base.call("get_wrapper_attr", attr_name)
        return [values[index] for index in chosen]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        if self._each is None:
            self._require_all(indices)
            self._base.set_attr(attr_name, [value] * self.num_envs)
        else:
            for index in self._get_indices(indices):
                setattr(self._each[index], attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        if self._each is not None:
            return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]
        self._require_all(indices)
        return list(self._base.call(method_name, *args, **kwargs))

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        if self._each is not None:
            return [is_wrapped(self._each[i], wrapper_class) for i in self._get_indices(indices)]
        name = f"{wrapper_class.__module__}:{wrapper_class.__name__}"
        return [
            any(wrapper.entry_point == name for wrapper in getattr(spec, "additional_wrappers", ()))
            for spec in self.get_attr("spec", indices)
        ]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if list(self._get_indices(indices)) != list(range(self.num_envs)):
            raise InputError(
                "an async vector environment acts on all its environments: give no indices"
            )
