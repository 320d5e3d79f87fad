"""The arrays that hold what the dispatcher knows of the devices, the links and its routes."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Flags, Floats, Integers, Integers32, Records, new_records
from ..agenda import Entry, new_agenda
from ..hosts import NONE
from ..state import Queues

ROUTES = 2  # from each site to each device in its neighbourhood


class Device:
    """A device as the dispatcher sees it in the running step."""

    accuracy: float
    service: float  # seconds for a request; infinite while it is down
    lag: float  # how much longer a request takes there, if it serves in batches
    booked: float  # when it should have finished all that was dispatched to it
    ready_at: float  # when it will have loaded its version
    rank: int  # its place in `Fleet.ranked`
    from_nearest_site: float  # seconds through empty queues; infinite if no site may use it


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
    devices: Records[Device]
    ranked: Integers  # the devices, by the falling accuracy of their versions
    legs: Records[Leg]  # by link
    near: Neighbourhoods
    route: Integers  # scratch: one route's links, the last first


def new_fleet(queues: Queues, nearest_hosts: int) -> Fleet:
    """Return a fleet without routes, in which each site may use its `nearest_hosts`."""
    is_host, sites = queues.hosts.version != NONE, len(queues.shares_before)
    return Fleet(
        devices=new_records(Device, len(is_host)),
        ranked=np.arange(len(is_host)),
        legs=new_records(Leg, len(queues.links)),
        near=_new_neighbourhoods(sites, is_host, nearest_hosts),
        route=np.zeros(len(is_host) + 1, np.int64),
    )


def _new_neighbourhoods(sites: int, is_host: Flags, hosts: int) -> Neighbourhoods:
    """Return room for `hosts` hosts and every relay around each site. If that is all devices, the
    members are already filled in."""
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
