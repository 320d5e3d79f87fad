"""The purposes for which an episode draws random numbers."""

import enum


class Stream(enum.IntEnum):
    """Each purpose draws from a stream of its own, so that none shifts another."""

    INSTANCE, NOISE, EVENTS, LOAD, VERSION_NOISE, REQUESTS, DELAYS, MEAN_RATE, FLEET = range(9)
    PLACES, MOVEMENT, ADDED_EVENTS, COEFFICIENTS = range(9, 13)
