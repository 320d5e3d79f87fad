"""What the sites learn at the end of a slot. `SiteObservation` says what it means."""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...queues.assignment.by_site import BySite
from ...queues.assignment.interface import Instance
from ...queues.dynamics import observe
from ...queues.hosts import NONE
from ...queues.joining import booked_until
from ...queues.meters import reward_earnings
from ...queues.state import ON_TIME, QueueRecord
from ...support.arrays import Floats, Records, new_records
from ...support.jit import implements, inner_kernel
from .observation import CANDIDATE_COLUMNS, LARGEST_SEEN, SITE_COLUMNS

_RATE_MEMORY = 10.0  # slots


class Sent:
    host: int
    work: float  # in seconds


class Reports(NamedTuple):
    usual_requests: float  # in a slot, at the instance's mean rate
    rates: Floats  # by site: a moving average of its requests in a slot
    # Rings by slot, of which the oldest is the one that is reported.
    backlogs: Floats  # [slot, device]
    sent: Records[Sent]  # [slot, site]


def new_reports(network: Network, age: int, usual_requests: float) -> Reports:
    sites, slots = len(network.site_share), age + 1
    backlogs, sent = np.zeros((slots, network.source)), new_records(Sent, slots, sites)
    return Reports(usual_requests, np.zeros(sites), backlogs, sent)


@implements(observe, Reports)
def _close_slot(
    own: Reports, instance: Instance[BySite], record: QueueRecord, at_reset: int
) -> None:
    """Give the sites their rewards, note their rates and the hosts' backlogs, and show them."""
    network, queues, rewards = instance.world.network, instance.queues, instance.by_action
    seconds, slot = queues.service.step_seconds, record.step % len(own.backlogs)
    # The queues are about to be emptied after a reset's trial, so none of its work counts.
    now = np.inf if at_reset else record.step * seconds
    reward_earnings(queues, record, instance.by_version, own.usual_requests)
    rewards[:] = 0.0
    for place in range(0 if at_reset else record.logged):
        row = queues.log[place]
        if row.outcome == ON_TIME:
            rewards[row.entry] += queues.accuracy[row.version] / own.usual_requests
    for site in range(len(own.rates)):
        choice, sent = instance.assignment.choices[site], own.sent[slot, site]
        if at_reset:  # a site knows its rate from before the episode
            own.rates[site] = record.rate * network.site_share[site] * seconds
        else:
            own.rates[site] += (choice.arrivals - own.rates[site]) / _RATE_MEMORY
            sent.host, sent.work = choice.host, choice.arrivals * choice.service
    sink = network.source + 1
    for place in range(network.first_in[sink], network.first_in[sink + 1]):
        link = int(np.int64(network.incoming[place]))
        own.backlogs[slot, network.tail[link]] = max(booked_until(link, network, queues) - now, 0.0)
    _write_rows(own, instance, record.step, now)


@inner_kernel
def _write_rows(own: Reports, instance: Instance[BySite], step: int, now: float) -> None:
    network, queues, seen = instance.world.network, instance.queues, instance.observation
    slots, per_deadline = len(own.backlogs), 1.0 / queues.service.deadline
    present, reported, best, at = step % slots, (step + 1) % slots, 1e-300, 0
    for value in queues.accuracy:
        best = max(best, value)
    sites, places, _ = instance.assignment.routes.shape
    for site in range(sites):
        device = np.int64(network.head[np.int64(network.first_out[network.source]) + site])
        sending = 0.0
        for link in range(
            np.int64(network.first_out[device]), np.int64(network.first_out[device + 1])
        ):
            if network.serves[link] < 0:
                sending = max(sending, booked_until(link, network, queues) - now)
        seen[at] = own.backlogs[present, device] * per_deadline
        seen[at + 1], seen[at + 2] = sending * per_deadline, own.rates[site]
        at += SITE_COLUMNS
        for place in range(places):
            candidate = instance.assignment.candidates[site, place]
            row = seen[at : at + CANDIDATE_COLUMNS]
            candidate.shown_host, candidate.shown_version = candidate.host, candidate.version
            at += CANDIDATE_COLUMNS
            if candidate.host == NONE:
                row[:] = 0.0
                continue
            is_own, work = candidate.host == device, 0.0
            for slot in range(0 if is_own else slots):
                sent = own.sent[slot, site]
                work += sent.work * (sent.host == candidate.host and slot != reported)
            row[0] = queues.accuracy[candidate.version] / best
            row[1] = (candidate.travel + candidate.service + candidate.lag) * per_deadline
            row[2] = candidate.service * per_deadline
            row[3] = own.backlogs[present if is_own else reported, candidate.host] * per_deadline
            row[4], row[5] = work * per_deadline, is_own
    for place in range(len(seen)):
        seen[place] = min(seen[place], LARGEST_SEEN)
