"""What a learned routing policy sees, and what its actions mean.

Thousands of fractions are too many to learn from one reward. The policy instead sets the step
size of a mirror-descent round, for the source and for the relays of each version. Zeros give
OMD-RT's update with a constant step of 1.
"""

import numpy as np

from cec_gym.envs.routing.kind import RoutingKind
from cec_gym.routing.omd_rt import SMALLEST_FRACTION
from cec_gym.support.arrays import Flags, Floats32

# Saved policies depend on every number in this file: a change needs a new name.
NAME = "routing-1"
COUNT = 8


class RoutingFeatures:
    name = NAME
    width = COUNT
    directions: tuple[int, ...] = (1, 4, 7)  # the agreement, the last action and a constant

    def __init__(self, kind: RoutingKind, count: int) -> None:
        self._slots = slots = kind.layout
        self.groups = 2 * slots.versions
        self._from_source = slots.tail == slots.source
        self._fraction = np.zeros((count, slots.versions, len(slots.tail)))
        self._signal = np.zeros_like(self._fraction)
        self._usable = np.zeros(self._fraction.shape, np.bool_)
        self._last_action = np.zeros((count, slots.versions, 2))
        self._time = np.zeros(count)

    def observe(self, observations: Floats32, fresh: Flags, chosen: Flags) -> Floats32:
        features = np.zeros((len(fresh), self._slots.versions, 2, COUNT), np.float32)
        for env in np.flatnonzero(chosen).tolist():
            if fresh[env]:
                self._signal[env] = self._last_action[env] = self._time[env] = 0.0
            self._describe(env, observations[env], features[env])
            self._time[env] += 1
        return features.reshape(len(fresh), -1)

    def _describe(self, env: int, observation: Floats32, features: Floats32) -> None:
        seen, tail = self._slots.unpack(observation), self._slots.tail
        usable = seen.marginal > 0.0
        signal = np.minimum(seen.marginal / np.maximum(seen.node_marginal[:, tail], 1e-30) - 1, 2)
        signal, before = signal * usable, self._signal[env]
        weight = seen.fraction * seen.rate[:, tail]
        for group, links in enumerate((self._from_source, ~self._from_source)):
            now, last, traffic = signal[:, links], before[:, links], weight[:, links]
            traffic = traffic / (traffic.sum(1, keepdims=True) + 1e-30)
            spread = np.sqrt((traffic * now**2).sum(1)) + 1e-4
            last_spread = np.sqrt((traffic * last**2).sum(1)) + 1e-4
            features[:, group, 0] = 0.3 * np.log(spread / 0.03)
            features[:, group, 1] = (traffic * now * last).sum(1) / (spread * last_spread)
            features[:, group, 2] = np.tanh(np.log(spread / last_spread))
            features[:, group, 3] = -now.min(1, initial=0.0)
            features[:, group, 4] = self._last_action[env, :, group]
            features[:, group, 5:] = np.exp(-self._time[env] / 10.0), group, 1.0
        self._fraction[env], self._signal[env], self._usable[env] = seen.fraction, signal, usable

    def plain_actions(self, log_steps: Floats32) -> Floats32:
        self._last_action = np.clip(log_steps.astype(float), -1, 1).reshape(self._last_action.shape)
        step = np.exp(3.0 * self._last_action)[:, :, np.where(self._from_source, 0, 1)]
        weights = self._fraction * np.exp(np.clip(-step * self._signal, -1.0, 1.0))
        weights = np.maximum(weights / np.e, SMALLEST_FRACTION) * self._usable
        actions: Floats32 = np.minimum(weights, 1.0).reshape(len(weights), -1).astype(np.float32)
        return actions
