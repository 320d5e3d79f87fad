"""Three ranges of environment seeds that cannot overlap.

An instance follows from its seed and the count of resets since, so nothing that training or
tuning draws can be a test instance.
"""

from cec_gym.support import checks

_RANGE = 2**48
_ENVS_PER_RUN = 2**16


def evaluation_seeds(first: int, count: int) -> range:
    count = checks.integer("episodes", count, 1, 10**7)
    first = checks.integer("seed", first, 0, _RANGE - count)
    return range(first, first + count)


def tuning_seeds(count: int) -> range:
    return range(_RANGE, _RANGE + len(evaluation_seeds(0, count)))


def first_training_seed(seed: int, steps_done: int = 0) -> int:
    """Return the seed of a run's first environment. The others take the next ones. A resumed run
    gets new instances."""
    run = checks.integer("seed", seed, 0, 2**32 - 1) + (steps_done << 32)
    return 2 * _RANGE + run * _ENVS_PER_RUN
