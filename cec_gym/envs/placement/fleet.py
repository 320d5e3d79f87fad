"""The arrays that hold what each device serves, and what the dispatcher knows."""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...support.arrays import Floats, Integers, Records, new_records
from .observation import METERS

NONE = -1  # in place of a version or a link
ROUTES = 2  # from each site to each device


class Device:
    version: int  # that it holds or is loading
    link: int  # that version's compute link
    accuracy: float
    service: float  # seconds for a request; infinite while it is down
    lag: float  # how much longer a request takes there, if it serves in batches
    booked: float  # when it should have finished all that was dispatched to it
    ready_at: float  # when it will have loaded its version


class Leg:
    """A link as the dispatcher reckons with it."""

    sending: float  # seconds for a request; infinite while it is down
    delay: float
    booked: float  # when it should have sent all that was dispatched over it
    keeper: int  # on a radio channel, the leg that keeps the bookings of all; otherwise `NONE`
    weight: float  # scratch


class Fleet(NamedTuple):
    unit: float  # of the rates that are observed
    usual_requests: float  # in a step, at the instance's mean rate
    devices: Records[Device]
    compute_link: Integers  # [device, version]
    loading_s: Floats  # [device, version]
    ranked: Integers  # the devices, by the falling accuracy of their versions
    legs: Records[Leg]  # by link
    # Each site has a tree of routes in `ROUTES` rows. By [row, device]: the last link of the route,
    # and its time through empty queues.
    last_link: Integers
    idle_seconds: Floats
    closeness: Floats  # [site, device]; each row adds up to 1
    route: Integers  # scratch: one route's links, the last first
    meters: Floats  # [site, meter], and last the fleet's
    counts: Floats  # scratch, likewise: the requests settled and missed


def new_fleet(network: Network, sharers: Floats, loading_s: Floats, usual_requests: float) -> Fleet:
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
        last_link=np.zeros((ROUTES * sites, devices), np.int64),
        idle_seconds=np.zeros((ROUTES * sites, devices)),
        closeness=np.zeros((sites, devices)),
        route=np.zeros(devices + 1, np.int64),
        meters=np.zeros((sites + 1, METERS)),
        counts=np.zeros((sites + 1, 2)),
    )
