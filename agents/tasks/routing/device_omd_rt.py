"""OMD-RT as one device runs it, in NumPy: the paper's Algorithm 2 with nothing central."""

import numpy as np

from cec_gym.routing.omd_rt import LARGEST_SIGNAL, LARGEST_STEP, SMALLEST_FRACTION, adapted_step
from cec_gym.support import checks
from cec_gym.support.arrays import Floats


class DeviceOMDRT:
    """One agent of `cec_gym.parallel_env()`. A `step` gives the paper's fixed η."""

    def __init__(self, step: float | None = None) -> None:
        self._fixed_step = None if step is None else checks.positive("step", step)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._steps: dict[int, float] = {}
        self._signals: dict[int, Floats] = {}

    def act(self, observation: Floats) -> Floats:
        fractions, _, own_marginals, broadcasts = observation
        action = np.zeros(fractions.shape)
        for version, fraction in enumerate(fractions):
            usable = own_marginals[version] > 0.0
            if not usable.any():
                continue
            marginal = own_marginals[version] + broadcasts[version]
            if self._fixed_step is None:
                weights = fraction * np.exp(self._adaptive_exponent(version, fraction, marginal))
            else:
                excess = np.maximum(marginal - marginal[usable].min(), 0.0)
                weights = fraction * np.exp(-self._fixed_step * excess)
                weights /= weights.sum()
            weights = np.maximum(weights, SMALLEST_FRACTION) * usable
            action[version] = weights / weights.sum()
        return action

    def _adaptive_exponent(self, version: int, fraction: Floats, marginal: Floats) -> Floats:
        signal: Floats = np.minimum(marginal / (fraction @ marginal) - 1.0, LARGEST_SIGNAL)
        agreement = float(np.sum(fraction * signal * self._signals.get(version, 0.0)))
        step = adapted_step(self._steps.get(version, 1.0), agreement, LARGEST_STEP)
        self._steps[version], self._signals[version] = step, signal
        return np.clip(-step * signal, -1.0, 1.0)
