"""The airtime that Wi-Fi loses to collisions, by Bianchi's model of 802.11's random access (2000).

A device waits a random number of slots before it sends, from a window that doubles after each
collision. It sends its packets in bursts, and without RTS/CTS a collision wastes a whole burst. It
then asks for the block acknowledgement that it missed, and goes on with data once that has come.
"""

import functools

import numpy as np

from ..support.arrays import Floats

WINDOW, SLOT_S = 16, 9e-6  # 802.11's first window, in slots, and a slot
BURST_S, REQUEST_S = 2e-3, 2e-4  # 64 kB at 80 MHz, and a request with its acknowledgement
# These two are fitted to ns-3, as benchmarks/wifi.py shows. The standard allows six doublings.
DOUBLINGS = 3.2
# Our channel serves in the order of arrival, where Wi-Fi lets a late sender in before an early one
# is done. So a device goes on contending for this multiple of its wait. Fair sharing would give 1.
LINGERING = 1.5


@functools.cache
def efficiencies(senders: int, doublings: float) -> Floats:
    """Return what a channel carries while 1, 2, … `senders` devices all have something to send, as
    a part of what one gets alone."""
    count = np.arange(1.0, senders + 1)
    # The chance that a device sends in a slot is a fixed point, which bisection finds.
    low, high = np.zeros(senders), np.full(senders, 2.0 / (WINDOW + 1))
    for _ in range(50):
        sends = (low + high) / 2
        collides = 1.0 - (1.0 - sends) ** (count - 1)
        growth = (1.0 - (2.0 * collides) ** doublings) / (1.0 - 2.0 * collides)
        is_low = sends < 2.0 / (WINDOW + 1 + collides * WINDOW * growth)
        low, high = np.where(is_low, sends, low), np.where(is_low, high, sends)
    sends_data = sends * (1.0 - collides)  # which follows each success
    idle, has_data = (1.0 - sends) ** count, 1.0 - (1.0 - sends_data) ** count
    mean_slot = idle * SLOT_S + has_data * BURST_S + (1.0 - idle - has_data) * REQUEST_S
    carried = count * sends_data * (1.0 - collides) / mean_slot
    return np.asarray((carried / carried[0]).clip(1e-6, 1.0))
