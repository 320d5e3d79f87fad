"""Following each site's rate, and carrying it on into the steps to come."""

import numpy as np

from cec_gym.support.arrays import Flags, Floats

_JUMP = 1.45  # times the level, from which a rate counts as a burst
_JUMP_IN_ERRORS = 4.0  # a site with few requests jumps by chance, so it must pass this too
_OVERDUE_STEPS = 2.0  # that a burst is given once it has outlasted the usual length
_LONGEST_BURST = 3.0  # times the usual length, after which it is the new level
_PRIOR = np.diag([1e4, 12.0, 12.0])  # as all variances here, in units of a measurement's
_MEASURED = np.array([1.0, 1.0, 0.0])


class SiteForecast:
    """A Kalman filter of each site's level and trend, with its bursts set apart and timed.

    The level swings about a mean, and its trend turns round over `period` steps. `wander` is the
    variance by which they stray from that in a step. `burst_steps` is the first guess of a burst's
    length. Arrays are by device, and hold zeros where there is no site.
    """

    memory = ("steps", "state", "covariance", "error", "burst_rate", "burst_age", "burst_steps")

    def __init__(self, devices: int, period: float, wander: float, burst_steps: float) -> None:
        self._turn, self._wander = 2.0 * np.pi / max(period, 1.0), wander * np.eye(3)
        cos, sin = np.cos(self._turn), np.sin(self._turn)
        self._transition = np.array([[1.0, 0.0, 0.0], [0.0, cos, sin], [0.0, -sin, cos]])
        self.steps, self.burst_steps = 0, burst_steps
        self.state = np.zeros((devices, 3))  # the mean, the swing, and the trend over the turn
        self.covariance = np.tile(_PRIOR, (devices, 1, 1))
        self.error, self.burst_rate, self.burst_age = np.zeros((3, devices))

    @property
    def level(self) -> Floats:
        """The latest rate, without noise and bursts."""
        return np.asarray(np.maximum(self.state @ _MEASURED, 0.0))

    def observe(self, rates: Floats) -> None:
        self.steps += 1
        self.state = self.state @ self._transition.T
        self.covariance = self._transition @ self.covariance @ self._transition.T + self._wander
        calm = ~self._follow_bursts(rates)
        errors, spread = rates - self.state @ _MEASURED, self.covariance @ _MEASURED
        gain = spread * (calm / (1.0 + spread @ _MEASURED))[:, None]
        self.state += gain * errors[:, None]
        self.covariance -= gain[:, :, None] * spread[:, None]
        if self.steps > 1:  # the first error is the level itself
            self.error += calm * max(0.05, 1.0 / (self.steps - 1)) * (np.abs(errors) - self.error)

    def rates(self, leads: Floats) -> Floats:
        """Return the rates by [lead, device], so many steps after the latest."""
        angles = self._turn * leads
        usual = (
            np.column_stack([np.ones(len(leads)), np.cos(angles), np.sin(angles)]) @ self.state.T
        )
        left = np.maximum(self.burst_steps - self.burst_age, _OVERDUE_STEPS) * (self.burst_age > 0)
        during = np.clip(left + 1.0 - leads[:, None], 0.0, 1.0)
        return np.asarray(np.maximum(usual + during * (self.burst_rate - self.level), 0.0))

    def _follow_bursts(self, rates: Floats) -> Flags:
        """Return which sites are in a burst."""
        level = self.level
        has_jumped = rates > np.maximum(_JUMP * level, level + _JUMP_IN_ERRORS * self.error)
        is_still_high = rates > 0.5 * (level + self.burst_rate)
        bursting = np.where(self.burst_age > 0, is_still_high, has_jumped) & (self.steps > 2)
        for length in self.burst_age[~bursting & (self.burst_age > 2)]:
            self.burst_steps += 0.2 * (length - self.burst_steps)
        self.burst_age = (self.burst_age + 1.0) * bursting
        self.burst_rate += (rates - self.burst_rate) / np.clip(self.burst_age, 1.0, 4.0)
        has_settled = self.burst_age > _LONGEST_BURST * self.burst_steps
        self.state[has_settled, 0] += (self.burst_rate - level)[has_settled]
        self.burst_age[has_settled] = 0.0
        return np.asarray(self.burst_age > 0)
