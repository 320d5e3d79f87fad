"""A fluid episode, which adds the noise of the measurements and the optimum's warm start."""

import numpy as np

from ..settings.config import Config
from ..simulation.episode import Episode
from ..simulation.streams import Stream
from .record import FluidRecord


class FluidEpisode(Episode[FluidRecord]):
    def __init__(self, config: Config, seed: int, number: int) -> None:
        self._noises: list[np.random.Generator] = []
        super().__init__(config, seed, number)

    def _draw_block(self) -> None:
        super()._draw_block()
        noise, spread = self.world.schedule.noise, self.config.noise
        if not self._noises:
            purposes = (Stream.NOISE, Stream.VERSION_NOISE)[: noise.shape[1]]
            self._noises = [self.stream(purpose) for purpose in purposes]
        noise[:, 0] = self._noises[0].normal(0.0, spread, len(noise))
        if noise.shape[1] > 1:
            noise[:, 1:] = self._noises[1].normal(0.0, spread, noise[:, 1:].shape)

    def _draw_afresh(self, rng: np.random.Generator, step: int) -> None:
        noise, self._noises = self.world.schedule.noise, [rng] * len(self._noises)
        noise[:] = rng.normal(0.0, self.config.noise, noise.shape)
