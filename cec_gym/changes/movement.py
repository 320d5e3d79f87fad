"""Where the devices of a wireless network are, drawn some hundred steps ahead."""

import math

import numpy as np

from ..support.arrays import Floats
from ..support.jit import kernel
from ..topologies.wireless import Wireless

_SETTLING_STEPS = 50  # each a quarter of the area long, after which the start is forgotten


class Movement:
    """Stands still. A subclass moves in `_fill`. `places` are the latest, by [device, x and y]."""

    def __init__(self, wireless: Wireless, places: Floats, rng: np.random.Generator) -> None:
        self._wireless, self._rng, self.places = wireless, rng, places

    def advance(self, steps: int) -> Floats:
        """Return the latest places and those of so many more steps, by [step, device, x and y]."""
        path = np.repeat(self.places[None], steps + 1, 0)
        self._fill(path)
        self.places = path[-1]
        return path

    def _fill(self, path: Floats) -> None:
        """Write every row of the path but the first."""


class GaussMarkov(Movement):
    """Each velocity is an Ornstein-Uhlenbeck process, and is reflected at the area's edges."""

    def __init__(self, wireless: Wireless, places: Floats, rng: np.random.Generator) -> None:
        super().__init__(wireless, places, rng)
        # The speed has a Rayleigh distribution, whose mean is this much more than its parameter.
        self._spread = wireless.speed_mps * wireless.step_seconds / math.sqrt(math.pi / 2.0)
        self._moves = rng.normal(0.0, self._spread, places.shape)

    def _fill(self, path: Floats) -> None:
        kept = math.exp(-self._wireless.step_seconds / self._wireless.memory_s)
        shocks = self._rng.normal(0.0, self._spread * math.sqrt(1.0 - kept**2), path[1:].shape)
        _wander(path, self._moves, kept, shocks, self._wireless.corners[1])


class RandomWaypoint(Movement):
    """Each device goes straight to a random point at the one speed, and at once to the next."""

    def __init__(
        self, wireless: Wireless, places: Floats, rng: np.random.Generator, goals: Floats
    ) -> None:
        super().__init__(wireless, places, rng)
        self._goals = goals

    def _fill(self, path: Floats) -> None:
        goals = self._rng.uniform(0.0, self._wireless.corners[1], path[1:].shape)
        _walk(path, self._goals, goals, self._wireless.speed_mps * self._wireless.step_seconds)


class Replay(Movement):
    """Goes straight from each row of a device's track to the next, and stands still outside it."""

    _step = 0

    def _fill(self, path: Floats) -> None:
        seconds = (self._step + np.arange(len(path))) * self._wireless.step_seconds
        for device, track in enumerate(self._wireless.tracks):
            for axis in range(2):
                path[:, device, axis] = np.interp(seconds, track[:, 0], track[:, 1 + axis])
        self._step += len(path) - 1


def new_movement(
    wireless: Wireless, devices: int, of_instance: np.random.Generator, rng: np.random.Generator
) -> Movement:
    """The instance's own generator draws where the devices start, and `rng` how they go on."""
    if wireless.tracks:
        return Replay(wireless, np.array([track[0, 1:] for track in wireless.tracks]), rng)
    sides = wireless.corners[1]
    places = of_instance.uniform(0.0, sides, (devices, 2))
    if wireless.movement == "gauss-markov":
        return (GaussMarkov if wireless.moves else Movement)(wireless, places, rng)
    if wireless.steady_start:
        places, goals = _steady_legs(sides, devices, of_instance)
    else:  # the places are settled, but new goals first draw the devices to the middle
        visited = of_instance.uniform(0.0, sides, (_SETTLING_STEPS + 1, devices, 2))
        path = np.repeat(places[None], len(visited), 0)
        _walk(path, visited[0], visited[1:], 0.25 * sides.max())
        places, goals = path[-1], rng.uniform(0.0, sides, places.shape)
    return RandomWaypoint(wireless, places, rng, goals)


def _steady_legs(sides: Floats, devices: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return places and goals from the steady state of random waypoints (Navidi and Camp, 2004).
    A device is found on a leg in proportion to that leg's length, and anywhere along it."""
    legs = np.zeros((0, 2, 2))
    while len(legs) < devices:
        drawn = rng.uniform(0.0, sides, (devices, 2, 2))
        lengths = np.linalg.norm(drawn[:, 1] - drawn[:, 0], axis=1)
        legs = np.concatenate([legs, drawn[rng.uniform(0.0, np.hypot(*sides), devices) < lengths]])
    starts, goals = legs[:devices, 0], legs[:devices, 1].copy()
    return starts + rng.random((devices, 1)) * (goals - starts), goals


@kernel
def _wander(path: Floats, moves: Floats, kept: float, shocks: Floats, sides: Floats) -> None:
    for step in range(len(shocks)):
        for device in range(len(moves)):
            for axis in range(2):
                move = kept * moves[device, axis] + shocks[step, device, axis]
                place = path[step, device, axis] + move
                if not 0.0 <= place <= sides[axis]:
                    place %= 2.0 * sides[axis]
                    if place > sides[axis]:
                        place, move = 2.0 * sides[axis] - place, -move
                path[step + 1, device, axis], moves[device, axis] = place, move


@kernel
def _walk(path: Floats, goals: Floats, next_goals: Floats, stride: float) -> None:
    """A device turns once in a step at most, so a stride past the area's size falls short."""
    for step in range(len(next_goals)):
        for device in range(len(goals)):
            place, goal, left = path[step + 1, device], goals[device], stride
            place[0], place[1] = path[step, device, 0], path[step, device, 1]
            for _ in range(2):
                distance = math.hypot(goal[0] - place[0], goal[1] - place[1])
                part = left / distance if distance > left else 1.0
                place[0] += part * (goal[0] - place[0])
                place[1] += part * (goal[1] - place[1])
                if part < 1.0:
                    break
                goal[0], goal[1] = next_goals[step, device, 0], next_goals[step, device, 1]
                left -= distance
