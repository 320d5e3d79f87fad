"""A SimPy model of a site, which shares no code with the simulator."""

import itertools

import numpy as np
import simpy


class Site:
    """`links` maps (tail, head) to seconds of sending and of delay. `hosts` maps a device to its
    seconds for a batch of 1, 2 and so on. The links among the devices of `channel` take turns."""

    def __init__(self, links, hosts, channel=()):
        self.clock, self.links, self.latencies = simpy.Environment(), links, {}
        air = simpy.Resource(self.clock)
        self.senders = {
            ends: air if set(ends) <= set(channel) else simpy.Resource(self.clock) for ends in links
        }
        self.waiting = {host: simpy.Store(self.clock) for host in hosts}
        for host, seconds in hosts.items():
            self.clock.process(self._serve(self.waiting[host], seconds))

    def _serve(self, waiting, seconds):
        while True:
            batch = [(yield waiting.get())]
            while waiting.items and len(batch) < len(seconds):
                batch.append((yield waiting.get()))
            yield self.clock.timeout(seconds[len(batch) - 1])
            for done in batch:
                done.succeed()

    def request(self, name, arrival, device, next_hop):
        """`next_hop` gets a device, and gives the next one or None to be served there."""

        def journey(device):
            yield self.clock.timeout(arrival - self.clock.now)
            while (onward := next_hop(device)) is not None:
                sending, delay = self.links[device, onward]
                with self.senders[device, onward].request() as turn:
                    yield turn
                    yield self.clock.timeout(sending)
                yield self.clock.timeout(delay)
                device = onward
            self.waiting[device].put(done := self.clock.event())
            yield done
            self.latencies[name] = self.clock.now - arrival

        self.clock.process(journey(device))


def in_turn(weights):
    """Yield the keys by smooth weighted round robin, as nginx does."""
    current = dict.fromkeys(weights, 0.0)
    for _ in itertools.count():
        current = {key: current[key] + weights[key] for key in weights}
        best = max(current, key=current.get)
        current[best] -= sum(weights.values())
        yield best


def frames(cameras, rate, seconds, rng):
    """Return the times and cameras of all frames, in order."""
    starts = {camera: rng.random() / rate for camera in cameras}
    return sorted((t, c) for c in cameras for t in np.arange(starts[c], seconds, 1 / rate).tolist())
