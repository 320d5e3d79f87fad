"""The links of a wireless network, as its devices move.

Each device owns some links of the `Network`. A neighbour that comes into range takes a free one,
and keeps it until it leaves. So the arrays stay as they are, and so do the paths over other links.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.network import Network
from ..support.arrays import Floats, Integers
from ..support.jit import inlined_kernel, inner_kernel, kernel
from ..topologies.wireless import LARGEST_SHADOW, Radio

_WAVES = 16  # that make up the shadowing
_CHEAP_MARGIN, _FEW_DEVICES = 0.25, 32  # the former as a part of the reach
_DECIBEL = math.log(10.0) / 10.0  # as a natural logarithm


class Air(NamedTuple):
    """Powers are natural logarithms of their ratio to the noise. A wired network has no `path`."""

    path: Floats  # [step, device, x and y], in metres
    first_step: int  # that of the path's first row
    moves: bool
    signal: float  # at one metre
    cutoff: float
    exponent: float
    shadowing: float  # its standard deviation
    reach: float  # in metres
    rate_per_nat: float  # requests a second
    waves: Floats  # [wave]: its wavenumber in x and in y, and its phase
    heights: Floats  # scratch: [device, wave]
    first_in_cell: Integers  # scratch: the area as a grid, with a list of devices in each cell
    next_in_cell: Integers
    neighbours: Integers  # scratch: their number, by device
    pairs: Integers  # scratch: [pair, end]


def new_air(radio: Radio, request_bits: float, devices: int, waves: Floats) -> Air:
    """Return the air without a path or room for pairs."""
    return Air(
        path=np.zeros((0, devices, 2)),
        first_step=0,
        moves=False,
        signal=_DECIBEL * (radio.power_dbm - radio.path_loss_db - radio.noise_dbm()),
        cutoff=_DECIBEL * (radio.cutoff_dbm - radio.noise_dbm()),
        exponent=radio.path_loss_exponent,
        shadowing=_DECIBEL * radio.shadowing_db,
        reach=radio.reach_m(),
        rate_per_nat=1e6 * radio.bandwidth_mhz / (math.log(2.0) * request_bits),
        waves=waves,
        heights=np.zeros((devices, len(waves))),
        first_in_cell=np.zeros((math.isqrt(devices) + 3,) * 2, np.int64),
        next_in_cell=np.zeros(devices, np.int64),
        neighbours=np.zeros(devices, np.int64),
        pairs=np.zeros((0, 2), np.int64),
    )


def draw_waves(radio: Radio, rng: np.random.Generator) -> Floats:
    """Draw the shadowing. Its correlation is exp(−(d / shadowing_m)²) when one end moves by d."""
    count = _WAVES if radio.shadowing_db else 0
    wavenumbers = rng.normal(0.0, math.sqrt(2.0) / radio.shadowing_m, (count, 2))
    return np.column_stack([wavenumbers, rng.uniform(0.0, 2.0 * math.pi, count)])


@kernel
def count_needed_links(air: Air, needed: Integers) -> None:
    """Raise each device's count to the most links that it needs at once on the path. A link that
    goes down is free only a step later, so that nothing that was on it meets its next neighbour.

    A margin of two moves around the reach covers both steps in one search, and the delays of seeded
    episodes depend on its counts. Where it would add many links, each step is searched apart.
    """
    for row in range(len(air.path)):
        here, before, margin = air.path[row], air.path[max(row - 1, 0)], 0.0
        for device in range(len(here)):
            margin = max(margin, 2.0 * math.sqrt(_squared_distance(here[device], before[device])))
        air.neighbours[:] = 0
        if margin <= _CHEAP_MARGIN * air.reach or len(here) <= _FEW_DEVICES:
            _find_pairs(air, here, air.reach + margin, here[:0])
        else:
            _find_pairs(air, here, air.reach, here[:0])
            _find_pairs(air, before, air.reach, here)
        for device in range(len(here)):
            needed[device] = max(needed[device], air.neighbours[device])


@kernel
def relink(air: Air, network: Network, speeds: Floats, step: int) -> bool:
    """Write the radio links' requests a second at that step. Return whether any came or went."""
    places, were_up, stay_up, taken = air.path[step - air.first_step], 0, 0, 0
    for link in range(network.first_out[network.source]):
        if network.serves[link] < 0:
            were_up += speeds[link] > 0.0
            if speeds[link] == 0.0:
                network.head[link] = network.tail[link]
            speeds[link] = 0.0
    for device in range(len(places)):
        for wave in range(len(air.waves)):
            angle = air.waves[wave, 0] * places[device, 0] + air.waves[wave, 1] * places[device, 1]
            air.heights[device, wave] = math.cos(angle + air.waves[wave, 2])
    for pair in range(_find_pairs(air, places, air.reach, places[:0])):
        one, other = air.pairs[pair, 0], air.pairs[pair, 1]
        signal = _signal_between(air, places, one, other)
        if signal >= air.cutoff:
            speed = air.rate_per_nat * math.log(1.0 + math.exp(signal))
            for tail, head in ((one, other), (other, one)):
                link = _link_to(network, tail, head)
                if link < 0:
                    link, taken = _link_to(network, tail, tail), taken + 1
                else:
                    stay_up += 1
                network.head[link], speeds[link] = head, speed
    if taken:
        _sort_by_head(network)
    return taken > 0 or stay_up < were_up


@inner_kernel
def _signal_between(air: Air, places: Floats, one: int, other: int) -> float:
    """The shadow is a sum over the waves of their product at the two ends, with signs in turn. So
    it is the same both ways, nearly Gaussian, and changes only as the devices move."""
    squared, shadow = _squared_distance(places[one], places[other]), 0.0
    for wave in range(len(air.waves)):
        shadow += (1 - 2 * (wave % 2)) * air.heights[one, wave] * air.heights[other, wave]
    shadow = min(max(2.0 * shadow / math.sqrt(_WAVES), -LARGEST_SHADOW), LARGEST_SHADOW)
    return air.signal - 0.5 * air.exponent * math.log(max(squared, 1.0)) + air.shadowing * shadow


@inlined_kernel
def _squared_distance(one: Floats, other: Floats) -> float:
    return float((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2)


@inner_kernel
def _link_to(network: Network, tail: int, head: int) -> int:
    for link in range(network.first_out[tail], network.first_out[tail + 1]):
        if network.head[link] == head:
            return int(np.int64(link))
    return -1


@inner_kernel
def _find_pairs(air: Air, places: Floats, reach: float, counted: Floats) -> int:
    """Add each device's neighbours within reach to `air.neighbours`, list the pairs if there is
    room, and return their number. Pairs that are also within reach at the places `counted`, which
    may be empty, are left out. A cell of the grid is at least that wide, so nine are searched."""
    left, bottom, extent = places[0, 0], places[0, 1], 0.0
    for device in range(len(places)):
        left, bottom = min(left, places[device, 0]), min(bottom, places[device, 1])
    for device in range(len(places)):
        extent = max(extent, places[device, 0] - left, places[device, 1] - bottom)
    width, count = max(reach, extent / (len(air.first_in_cell) - 3)), 0
    air.first_in_cell[:] = -1
    for device in range(len(places)):
        x, y = places[device, 0], places[device, 1]
        column, row = 1 + int((x - left) / width), 1 + int((y - bottom) / width)
        for cell in range(9):
            other = air.first_in_cell[column + cell // 3 - 1, row + cell % 3 - 1]
            while other >= 0:
                if _squared_distance(places[device], places[other]) <= reach**2 and not (
                    len(counted) and _squared_distance(counted[device], counted[other]) <= reach**2
                ):
                    air.neighbours[device] += 1
                    air.neighbours[other] += 1
                    if count < len(air.pairs):
                        air.pairs[count, 0], air.pairs[count, 1] = device, other
                    count += 1
                other = air.next_in_cell[other]
        air.next_in_cell[device], air.first_in_cell[column, row] = (
            air.first_in_cell[column, row],
            device,
        )
    return count


@inner_kernel
def _sort_by_head(network: Network) -> None:
    """Write `incoming` and `first_in` anew, by a counting sort."""
    first_in, free = network.first_in, network.scratch[0]
    first_in[:] = 0
    for head in network.head:
        first_in[head + 1] += 1
    for node in range(len(free)):
        free[node] = first_in[node]
        first_in[node + 1] += first_in[node]
    for link in range(len(network.head)):
        network.incoming[free[network.head[link]]] = link
        free[network.head[link]] += 1
