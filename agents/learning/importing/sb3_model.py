"""A Stable-Baselines3 model, in memory or saved, as all that we read of it."""

import contextlib
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Space


def is_sb3_model(candidate: object) -> bool:
    return all(hasattr(candidate, name) for name in ("predict", "policy", "observation_space"))


class SB3Model:
    def __init__(self, model: Any) -> None:
        self._predict, self._policy, own = model.predict, model.policy, vars(model)
        self.action_space: Space[Any] = model.action_space
        self.observation_space: Space[Any] = model.observation_space
        self.env: object = own.get("env")
        self.network = f"{type(model.policy).__module__}:{type(model.policy).__name__}"
        self.normaliser = own.get("_vec_normalize_env")
        self.has_trained = bool(own.get("num_timesteps"))
        self.is_recurrent = hasattr(model.policy, "lstm_actor")
        self.takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._uses_sde = bool(own.get("use_sde"))
        # SB3 gives a model's seed, and the next ones, to its environments.
        seed = own.get("seed")
        self.seeds = frozenset(range(seed, seed + model.n_envs) if isinstance(seed, int) else ())
        # This shows whether it was normalised, but `load(env=...)` drops it.
        self.last_observation = own.get("_last_obs")
        # On-policy models keep a second one only under VecNormalize.
        had_normaliser = "gae_lambda" in own and own.get("_last_original_obs") is not None
        self.lost_its_normaliser = had_normaliser and self.normaliser is None

    def weights(self) -> bytes:
        return b"".join(own.cpu().numpy().tobytes() for own in self._policy.state_dict().values())

    def act(
        self,
        observation: object,
        state: object,
        rng: np.random.Generator | None,
        masks: object = None,
    ) -> tuple[Any, object]:
        """Return the action and the next recurrent state. It samples if it is given a generator."""
        options = {} if masks is None else {"action_masks": masks}
        if rng is None:
            action, state = self._predict(observation, state, deterministic=True, **options)
            return action, state
        import torch

        with torch.random.fork_rng(devices=[]):  # torch's global generator stays untouched
            torch.default_generator.manual_seed(int(rng.integers(2**63)))
            with self._fresh_exploration_noise():
                action, state = self._predict(observation, state, **options)
        return action, state

    @contextlib.contextmanager
    def _fresh_exploration_noise(self) -> Iterator[None]:
        """gSDE samples with a matrix that only training draws anew, and that is not saved. The
        model gets its own back, as it may be in the middle of a rollout."""
        if not self._uses_sde:
            yield
            return
        distribution = getattr(self._policy, "actor", self._policy).action_dist
        before = dict(vars(distribution))
        self._policy.reset_noise()
        try:
            yield
        finally:
            vars(distribution).update(before)

    def frames(self, actions: Space[Any], observations: Space[Any]) -> int:
        """Return how many stacked observations it takes, or 0 if it does not fit these spaces."""
        seen = self.observation_space
        if self.action_space != actions:
            return 0
        if (
            isinstance(seen, Dict)
            and isinstance(observations, Dict)
            and set(seen) == set(observations)
        ):
            counts = {_frames_in(seen[key], observations[key]) for key in seen}
            return counts.pop() if len(counts) == 1 else 0
        return _frames_in(seen, observations)


def _frames_in(seen: Space[Any], observations: Space[Any]) -> int:
    if not (isinstance(seen, Box) and isinstance(observations, Box) and observations.shape):
        return int(seen == observations)
    frames = seen.shape[-1] // observations.shape[-1]
    stacked = (np.repeat(bound, frames, -1) for bound in (observations.low, observations.high))
    if all(map(np.array_equal, stacked, (seen.low, seen.high))):
        return frames
    return int(seen == observations)
