"""What the sites learn at the end of a slot. `SiteObservation` says what it means."""

import numpy as np

from ...model.network import Network
from ...queues.joining import booked_until
from ...queues.state import ON_TIME, QueueRecord, Queues
from ...support.arrays import Floats32
from ...support.jit import inner_kernel
from .candidates import places_of
from .observation import CANDIDATE_COLUMNS, LARGEST_SEEN, SITE_COLUMNS
from .sites import NONE, Sites

_RATE_MEMORY = 10.0  # slots


@inner_kernel
def close_slot(network: Network, queues: Queues, sites: Sites, record: QueueRecord) -> None:
    """Give the sites their rewards, and note their rates and the hosts' backlogs."""
    now, slot = record.step * queues.service.step_seconds, record.step % len(sites.backlogs)
    sites.rewards[:] = 0.0
    for place in range(record.reported):
        row = queues.log[place]
        sites.rewards[row.entry] += (
            sites.accuracy[row.version] * (row.outcome == ON_TIME) / sites.usual_requests
        )
    for number in range(len(sites.sites)):
        site, sent = sites.sites[number], sites.sent[slot * len(sites.sites) + number]
        if record.step:
            site.rate += (site.arrivals - site.rate) / _RATE_MEMORY
            sent.host, sent.work = site.host, site.arrivals * site.service
        else:  # a site knows its rate from before the episode
            site.rate = record.rate * network.site_share[number] * queues.service.step_seconds
        site.arrivals = 0
    sink = network.source + 1
    for place in range(network.first_in[sink], network.first_in[sink + 1]):
        link = int(np.int64(network.incoming[place]))
        sites.backlogs[slot, network.tail[link]] = max(
            booked_until(link, network, queues) - now, 0.0
        )


@inner_kernel
def observe(network: Network, queues: Queues, sites: Sites, step: int, seen: Floats32) -> None:
    slots, count, per_deadline = (
        len(sites.backlogs),
        len(sites.sites),
        1.0 / queues.service.deadline,
    )
    present, reported = step % slots, (step + 1) % slots
    now, best, at = step * queues.service.step_seconds, 1e-300, 0
    for value in sites.accuracy:
        best = max(best, value)
    for site in range(count):
        device = np.int64(network.head[np.int64(network.first_out[network.source]) + site])
        sending = now
        for link in range(
            np.int64(network.first_out[device]), np.int64(network.first_out[device + 1])
        ):
            if network.serves[link] < 0:
                sending = max(sending, booked_until(link, network, queues))
        seen[at] = sites.backlogs[present, device] * per_deadline
        seen[at + 1], seen[at + 2] = (sending - now) * per_deadline, sites.sites[site].rate
        at += SITE_COLUMNS
        first, stop = places_of(sites, site)
        for place in range(first, stop):
            candidate, row = sites.candidates[place], seen[at : at + CANDIDATE_COLUMNS]
            candidate.shown_host, candidate.shown_version = candidate.host, candidate.version
            at += CANDIDATE_COLUMNS
            if candidate.host == NONE:
                row[:] = 0.0
                continue
            is_own, work = candidate.host == device, 0.0
            for slot in range(0 if is_own else slots):
                sent = sites.sent[slot * count + site]
                work += sent.work * (sent.host == candidate.host and slot != reported)
            row[0] = sites.accuracy[candidate.version] / best
            row[1] = (candidate.travel + candidate.service + candidate.lag) * per_deadline
            row[2] = candidate.service * per_deadline
            row[3] = sites.backlogs[present if is_own else reported, candidate.host] * per_deadline
            row[4], row[5] = work * per_deadline, is_own
    for place in range(len(seen)):
        seen[place] = min(seen[place], LARGEST_SEEN)
