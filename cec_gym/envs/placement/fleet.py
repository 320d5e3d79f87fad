"""The arrays that hold what each device serves, and what the dispatcher knows."""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...queues.agenda import Entry, new_agenda
from ...support.arrays import Flags, Floats, Integers, Integers32, Records, new_records
from .observation import METERS

NONE = -1  # in place of a version, a link or a place
ROUTES = 2  # from each site to each device in its neighbourhood


class Device:
    version: int  # that it holds or is loading
    link: int  # that version's compute link
    accuracy: float
    service: float  # seconds for a request; infinite while it is down
    lag: float  # how much longer a request takes there, if it serves in batches
    booked: float  # when it should have finished all that was dispatched to it
    ready_at: float  # when it will have loaded its version
    rank: int  # its place in `Fleet.ranked`
    from_nearest_site: float  # seconds through empty queues; infinite if no site may use it
    traffic_near: float  # scratch: the part of all requests that may be sent to it


class Leg:
    """A link as the dispatcher reckons with it."""

    sending: float  # seconds for a request; infinite while it is down
    delay: float
    booked: float  # when it should have sent all that was dispatched over it
    keeper: int  # on a radio channel, the leg that keeps the bookings of all; otherwise `NONE`
    idle_seconds: float  # `sending` and `delay`


class Neighbourhoods(NamedTuple):
    """The devices around each site, out to the last host that it may use. Each of them has a place
    there, in the order of their numbers."""

    hosts: int  # that a site may use
    size: Integers  # by site
    # By [site, place].
    device: Integers32
    closeness: Floats  # each row adds up to 1
    ranked: Integers32  # the places, by the falling accuracy of their devices
    # Each site has a tree of routes in `ROUTES` rows. By [row, place]: the last link of the route,
    # the place at which that link begins, and the route's time through empty queues.
    last_link: Integers32
    previous: Integers32
    idle_seconds: Floats
    # Scratch.
    place: Integers  # by device
    heap: Records[Entry]


class Fleet(NamedTuple):
    unit: float  # of the rates that are observed
    usual_requests: float  # in a step, at the instance's mean rate
    devices: Records[Device]
    compute_link: Integers  # [device, version]
    loading_s: Floats  # [device, version]
    ranked: Integers  # the devices, by the falling accuracy of their versions
    legs: Records[Leg]  # by link
    near: Neighbourhoods
    route: Integers  # scratch: one route's links, the last first
    meters: Floats  # [site, meter], and last the fleet's
    counts: Floats  # scratch, likewise: the requests settled and missed


def new_fleet(
    network: Network, sharers: Floats, loading_s: Floats, usual_requests: float, nearest_hosts: int
) -> Fleet:
    devices, sites = network.source, len(network.site_share)
    compute = np.flatnonzero(network.serves >= 0)
    compute_link = np.full(loading_s.shape, NONE)
    compute_link[network.tail[compute], network.serves[compute]] = compute
    fastest = np.append(network.capacity * sharers, 0.0)[compute_link].max(1)
    return Fleet(
        unit=float(fastest.mean()),
        usual_requests=usual_requests,
        devices=new_records(Device, devices),
        compute_link=compute_link,
        loading_s=loading_s,
        ranked=np.arange(devices),
        legs=new_records(Leg, len(network.tail)),
        near=_new_neighbourhoods(sites, (compute_link != NONE).any(1), nearest_hosts),
        route=np.zeros(devices + 1, np.int64),
        meters=np.zeros((sites + 1, METERS)),
        counts=np.zeros((sites + 1, 2)),
    )


def _new_neighbourhoods(sites: int, is_host: Flags, hosts: int) -> Neighbourhoods:
    """Return room for them. Where every host may be used, they already hold all the devices."""
    places = min(hosts + int(np.count_nonzero(~is_host)), len(is_host))
    return Neighbourhoods(
        hosts=hosts,
        size=np.full(sites, places),
        device=np.tile(np.arange(places, dtype=np.int32), (sites, 1)),
        closeness=np.zeros((sites, places)),
        ranked=np.zeros((sites, places), np.int32),
        last_link=np.zeros((ROUTES * sites, places), np.int32),
        previous=np.zeros((ROUTES * sites, places), np.int32),
        idle_seconds=np.zeros((ROUTES * sites, places)),
        place=np.full(len(is_host), NONE),
        heap=new_agenda(places + 2),
    )
