"""A vector environment whose step torch can differentiate."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from cec_gym import InputError
from cec_gym.errors import require
from cec_gym.simulation.batch import Info
from cec_gym.support import checks
from cec_gym.support.arrays import Flags, Floats
from cec_gym.support.limits import OBSERVATION_BOUND

from ....core.environments import kind_of

if TYPE_CHECKING:
    from torch import Tensor

# A share this close to leaving zero counts as in use, so that it gets its one-sided derivative.
_ON_THE_EDGE = 1e-6


class DifferentiableEnv:
    """Takes and gives torch tensors. `envs` comes from `gym.make_vec(..., gradient=True)`.

    The reward, and the shares and the utility in the observation, carry their derivatives by the
    action, through its clipping and projection. Everything else is a constant. Both are float32.

    Args:
        max_gradient: the utility's gradient by the shares is scaled down to this length, since
            one overloaded instance can outweigh a whole batch.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any], max_gradient: float | None = None) -> None:
        self._torch = require("torch", "train")
        if not isinstance(envs, VectorEnv):
            raise InputError("DifferentiableEnv takes gym.make_vec(..., gradient=True)")
        if kind_of(envs).config.assisted:
            raise InputError("the gradient is by the shares, so it needs assisted=False")
        if kind_of(envs).config.feedback_delay:
            raise InputError(
                "with feedback_delay, a step's gradient is not that of its observation"
            )
        self.envs, self.num_envs = envs, envs.num_envs
        self._cap = None if max_gradient is None else checks.positive("max_gradient", max_gradient)
        self._ended = np.zeros(envs.num_envs, np.bool_)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple["Tensor", Info]:
        self._ended = self._ended & ~np.asarray((options or {}).get("reset_mask", True), np.bool_)
        observations, info = self.envs.reset(seed=seed, options=options)
        if "utility_gradient" not in info:
            raise InputError("there is no gradient in info: pass gradient=True to gym.make_vec")
        return self._torch.from_numpy(observations), info

    def step(self, actions: Any) -> tuple["Tensor", "Tensor", "Tensor", "Tensor", Info]:
        torch = self._torch
        actions = torch.as_tensor(actions).to("cpu", torch.float32)
        constant = actions.detach()
        numbers = constant.numpy().astype(np.float64)
        observations, rewards, terminated, truncated, info = self.envs.step(numbers)
        # Where an episode was reset, the observation owes nothing to the action.
        restarted, self._ended = self._ended, terminated | truncated
        jacobian = self._jacobian(numbers, info, observations.shape[1])
        if self.envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            restarted = self._ended
            if restarted.any():
                last = self._jacobian(numbers, info["final_info"], observations.shape[1])
                jacobian[restarted] = 0.0
                jacobian[restarted, -1] = last[restarted, -1]
        else:
            jacobian[restarted] = 0.0
        # value + J·(a − a.detach()) has the simulator's value and the derivative J.
        values = np.concatenate([observations, rewards[:, None]], 1, dtype=np.float32)[:, :, None]
        bounded = np.minimum(np.maximum(jacobian, -OBSERVATION_BOUND), OBSERVATION_BOUND)
        outputs = torch.baddbmm(
            torch.from_numpy(values),
            torch.from_numpy(bounded.astype(np.float32)),
            (actions - constant)[:, :, None],
        )[:, :, 0]
        ends = torch.from_numpy(terminated), torch.from_numpy(truncated)
        return outputs[:, :-1].contiguous(), outputs[:, -1], *ends, info

    def close(self) -> None:
        self.envs.close()

    def _jacobian(self, actions: Floats, info: Info, observed: int) -> Floats:
        """Return the derivatives by [env, the observation's entries and then the reward,
        action]."""
        count, versions = actions.shape
        jacobian = np.zeros((count, observed + 1, versions))
        jacobian[:, :versions] = shares = _share_jacobian(actions, info["unreachable"])
        by_share = info["utility_gradient"] * info["allocation"].sum(1, keepdims=True)
        gradient = np.einsum("es,esa->ea", by_share, shares)
        if self._cap is not None:
            length = np.sqrt(np.square(gradient).sum(1, keepdims=True))
            gradient *= self._cap / np.maximum(length, self._cap)
        jacobian[:, versions] = jacobian[:, -1] = gradient
        return jacobian


def _share_jacobian(actions: Floats, unreachable: Flags) -> Floats:
    """Return d share / d action by [env, share, action], through clipping and projection."""
    versions = actions.shape[1]
    clipped = np.minimum(np.maximum(actions, -1.0), 1.0)
    sums = np.sort(clipped)[:, ::-1].cumsum(1)
    projected = clipped - ((sums - 1.0) / np.arange(1, versions + 1)).max(1, keepdims=True)
    used = projected > -_ON_THE_EDGE
    centring = np.eye(versions) - 1.0 / used.sum(1)[:, None, None]
    jacobian: Floats = centring * used[:, :, None] * (used & (clipped == actions))[:, None]
    if unreachable.any():
        kept = np.maximum(projected, 0.0) * ~unreachable
        total = kept.sum(1)[:, None, None]
        inverse = (total > 0.0) / np.maximum(total, 1e-300)
        jacobian *= ~unreachable[:, :, None]
        jacobian = inverse * (jacobian - inverse * kept[:, :, None] * jacobian.sum(1)[:, None])
    return jacobian
