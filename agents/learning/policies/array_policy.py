"""Policies on the features. The agent `ppo` is one, acting through NumPy."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cec_gym import InputError
from cec_gym.interface.kind import TaskKind
from cec_gym.support.arrays import Floats32

from ...core.agent import BatchedAct, BuiltIn
from ...core.environments import Env, kind_of
from ..wrappers.features import ONE, Features, features_for
from .policy_files import read_policy

LOG_STD_START, LOG_STD_RANGE = -2.0, (-6.0, 0.0)


class FeatureAgent(BuiltIn):
    """Turns plain observations into features, and a policy's choice into a plain action."""

    fitted = True
    _learns_from = "any split"

    def __init__(self, env: Env, features_name: str | None, origin: str) -> None:
        super().__init__(env)
        self.features: Features = features_for(kind_of(env), 1)
        if features_name not in (None, self.features.name):
            raise InputError(
                f"{origin} does not fit this environment: it was trained on {features_name!r} "
                f"features, and this task has {self.features.name!r}"
            )
        self.fresh, remembered = True, getattr(self.features, "memory", ())
        self.memory = ("rng", "fresh", *(f"features.{name}" for name in remembered))

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.fresh = True

    def act(self, observation: Floats32) -> Floats32:
        features = self.features.observe(self.checked(observation)[None], ONE & self.fresh, ONE)[0]
        choice, self.fresh = self.choose(features), False
        action: Floats32 = self.features.plain_actions(choice[None])[0]
        return action

    def choose(self, features: Floats32) -> Floats32:
        raise NotImplementedError

    def _set_measured_rate(self, rate: float) -> None:
        self.features.set_measured_rate(rate)  # type: ignore[attr-defined]  # an allocation task's


class ArrayPolicy(FeatureAgent):
    """`SharedPolicy`'s actor. `command` is the command that trained it."""

    def __init__(self, env: Env, path: Path) -> None:
        about, self._arrays = read_policy(path)
        super().__init__(env, about["features"], f"the policy {path.name}")
        self.command = about["command"]
        try:
            self.distribution(np.zeros(self.features.groups * self.features.width, np.float32))
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(
                f"{path} is damaged: its arrays do not form a policy ({error})"
            ) from None

    def distribution(self, features: Floats32) -> tuple[Floats32, Floats32]:
        """Return the mean and the standard deviation of the action, for one row of features or
        many.

        Each row is multiplied on its own, so its rounding does not depend on the others.
        """
        arrays, groups = self._arrays, self.features.groups
        rows = features.reshape(*features.shape[:-1], groups, -1)
        hidden = np.maximum(rows @ arrays["first.weight"].T + arrays["first.bias"], 0)
        pooled = (arrays["pooled.weight"] @ hidden.sum(-2)[..., None])[..., None, :, 0]
        pooled = pooled / groups + arrays["second.bias"]
        hidden = np.maximum(hidden @ arrays["second.weight"].T + pooled, 0)
        outputs = hidden @ arrays["last.weight"].T + arrays["last.bias"]
        low, high = LOG_STD_RANGE
        deviation = np.exp(np.minimum(np.maximum(outputs[..., 0] + LOG_STD_START, low), high))
        gained = outputs[..., 2:] * rows.take(self.features.directions, -1)
        return outputs[..., 1] * deviation + gained.sum(-1), deviation

    def choose(self, features: Floats32) -> Floats32:
        mean, deviation = self.distribution(features)
        return mean + deviation * self.rng.standard_normal(len(mean), np.float32)

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct:
        features, everyone = features_for(kind, len(seeds)), np.ones(len(seeds), np.bool_)
        fresh, normals = everyone.copy(), _normal_draws(seeds, features.groups)

        def act(observations: Floats32) -> Floats32:
            mean, deviation = self.distribution(features.observe(observations, fresh, everyone))
            fresh[:] = False
            return features.plain_actions(mean + deviation * next(normals))

        return act


def _normal_draws(seeds: list[int], size: int) -> Iterator[Floats32]:
    """Yield at each step the `size` numbers that each episode's own agent would draw."""
    generators = [np.random.default_rng(seed) for seed in seeds]
    while True:
        yield from np.stack([rng.standard_normal((64, size), np.float32) for rng in generators], 1)
