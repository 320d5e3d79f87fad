"""Where the devices of a wireless network are, drawn some hundred steps ahead."""

import copy
import math

import numpy as np

from ..support.arrays import Floats
from ..support.jit import kernel
from ..topologies.wireless import Wireless

_SETTLING_STEPS = 50  # each a quarter of the area long, after which the start is forgotten


class Movement:
    """A subclass moves in `_fill`. Arrays are by [step, device, x and y], for the
    latest steps that were drawn. A heading is all else that decides where a device goes."""

    def __init__(
        self, wireless: Wireless, places: Floats, headings: Floats, rng: np.random.Generator
    ) -> None:
        self._wireless, self._rng, self._first_step = wireless, rng, 0
        self._path, self._headings = places[None], headings[None]

    def advance(self, steps: int) -> Floats:
        """Return the latest places and those of so many more steps."""
        self._first_step += len(self._path) - 1
        self._path = np.repeat(self._path[-1:], steps + 1, 0)
        self._headings = np.repeat(self._headings[-1:], steps + 1, 0)
        self._fill(self._path)
        return self._path

    def fork(self, row: int, rng: np.random.Generator) -> "Movement":
        """Return a movement that goes on from that row of the latest path, by draws from `rng`."""
        twin = copy.copy(self)
        twin._path, twin._headings, twin._rng = (
            self._path[: row + 1],
            self._headings[: row + 1],
            rng,
        )
        return twin

    def _fill(self, path: Floats) -> None:
        """Write every row of the path, and of the headings, but the first."""
        raise NotImplementedError


class GaussMarkov(Movement):
    """A heading is a step's move. It is an Ornstein-Uhlenbeck process, reflected at the edges."""

    def _fill(self, path: Floats) -> None:
        kept = math.exp(-self._wireless.step_seconds / self._wireless.memory_s)
        spread = _spread_of_moves(self._wireless) * math.sqrt(1.0 - kept**2)
        shocks = self._rng.normal(0.0, spread, path[1:].shape)
        _wander(path, self._headings, kept, shocks, self._wireless.corners[1])


def _spread_of_moves(wireless: Wireless) -> float:
    """The speed has a Rayleigh distribution, whose mean is √(π/2) times its parameter."""
    return wireless.speed_mps * wireless.step_seconds / math.sqrt(math.pi / 2.0)


class RandomWaypoint(Movement):
    """A heading is a random point. Each device goes straight there, and at once to the next."""

    def _fill(self, path: Floats) -> None:
        goals = self._rng.uniform(0.0, self._wireless.corners[1], path[1:].shape)
        _walk(path, self._headings, goals, self._wireless.speed_mps * self._wireless.step_seconds)


class Replay(Movement):
    """Goes straight from each row of a device's track to the next, and stands still outside it."""

    def _fill(self, path: Floats) -> None:
        seconds = (self._first_step + np.arange(len(path))) * self._wireless.step_seconds
        for device, track in enumerate(self._wireless.tracks):
            for axis in range(2):
                path[:, device, axis] = np.interp(seconds, track[:, 0], track[:, 1 + axis])


def new_movement(
    wireless: Wireless, devices: int, of_instance: np.random.Generator, rng: np.random.Generator
) -> Movement:
    """The instance's own generator draws where the devices start, and `rng` how they go on."""
    if wireless.tracks:
        places = np.array([track[0, 1:] for track in wireless.tracks])
        return Replay(wireless, places, places, rng)
    sides = wireless.corners[1]
    places = of_instance.uniform(0.0, sides, (devices, 2))
    if wireless.movement == "gauss-markov":
        moves = rng.normal(0.0, _spread_of_moves(wireless), places.shape)
        return GaussMarkov(wireless, places, moves, rng)
    if wireless.steady_start:
        places, goals = _steady_legs(sides, devices, of_instance)
    else:  # the places are settled, but new goals first draw the devices to the middle
        visited = of_instance.uniform(0.0, sides, (_SETTLING_STEPS + 1, devices, 2))
        path = np.repeat(places[None], len(visited), 0)
        _walk(path, visited.copy(), visited[1:], 0.25 * sides.max())
        places, goals = path[-1], rng.uniform(0.0, sides, places.shape)
    return RandomWaypoint(wireless, places, goals, rng)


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
        for device in range(path.shape[1]):
            for axis in range(2):
                move = kept * moves[step, device, axis] + shocks[step, device, axis]
                place = path[step, device, axis] + move
                if not 0.0 <= place <= sides[axis]:
                    place %= 2.0 * sides[axis]
                    if place > sides[axis]:
                        place, move = 2.0 * sides[axis] - place, -move
                path[step + 1, device, axis], moves[step + 1, device, axis] = place, move


@kernel
def _walk(path: Floats, goals: Floats, next_goals: Floats, stride: float) -> None:
    """A device turns once in a step at most, so a stride past the area's size falls short."""
    for step in range(len(next_goals)):
        for device in range(path.shape[1]):
            place, goal, left = path[step + 1, device], goals[step + 1, device], stride
            goal[0], goal[1] = goals[step, device, 0], goals[step, device, 1]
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
