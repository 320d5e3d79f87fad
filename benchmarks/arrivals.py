"""A step's arrivals, drawn again without the queues, so that a real system can be given them."""

import numpy as np

from cec_gym.queues.algorithms import next_bits, uniform
from cec_gym.queues.episode import QueueEpisode
from cec_gym.simulation.world import BLOCK
from cec_gym.support.arrays import Floats
from cec_gym.support.jit import kernel


def arrivals_of_step(episode: QueueEpisode, step: int) -> tuple[Floats, Floats]:
    """Of the coming step: each request's time, and the number in (0, 1) that picks its version."""
    service, rate = episode.queues.service, episode.world.schedule.rate[step % BLOCK]
    expected = rate * service.step_seconds
    times, draws = np.empty((2, int(expected + 10 * expected**0.5 + 100)))
    count = _draw(service.key, step, rate, service.step_seconds, times, draws) if rate else 0
    return times[:count], draws[:count]


@kernel
def _draw(key: int, step: int, rate: float, seconds: float, times: Floats, draws: Floats) -> int:
    """Takes the same numbers from the step's stream as `requests.next_request`."""
    rng_state, now = next_bits(key ^ next_bits(step)[1])[1], step * seconds
    for count in range(len(times)):
        rng_state, chance = uniform(rng_state)
        now -= np.log(chance) / rate
        if now >= (step + 1) * seconds:
            return count
        rng_state, seed = next_bits(rng_state)
        times[count], draws[count] = now, uniform(seed)[1]
    return len(times)
