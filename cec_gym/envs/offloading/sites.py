"""The arrays that hold each site's candidates, its choice and the reports that it gets."""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...support.arrays import Floats, Indices, Records, new_records
from .arguments import MOST_HOPS, OffloadingConfig

NONE = -1  # in place of a device or a link


class Candidate:
    host: int  # `NONE` if the site has fewer candidates
    version: int
    link: int  # the compute link
    hops: int
    travel: float  # seconds to the host, through empty queues
    service: float  # seconds of work for one request
    lag: float  # how much longer it takes there, if the host serves in batches
    # The host and the version in this place at the latest observation, which an action refers to.
    shown_host: int
    shown_version: int


class Site:
    host: int  # this and `version` are its choice for the running slot
    version: int
    place: int  # that choice's among the candidates, or `NONE` if it has gone
    service: float
    arrivals: int  # in the running slot
    rate: float  # their moving average


class Sent:
    host: int
    work: float


class Sites(NamedTuple):
    usual_requests: float  # in a slot, at the instance's mean rate
    has_dispatcher: bool
    accuracy: Floats  # by version
    sites: Records[Site]
    candidates: Records[Candidate]  # by site × the candidates of each + its place
    routes: Indices  # [that number, hop]: the links to the host, the last first
    rewards: Floats  # by site
    booked: Floats  # by device: when the dispatcher expects it to be free
    # Rings by slot, of which the oldest is the one that is reported.
    backlogs: Floats  # [slot, device]
    sent: Records[Sent]  # by slot × sites + site


def new_sites(
    config: OffloadingConfig, network: Network, accuracy: Floats, usual_requests: float
) -> Sites:
    sites, devices, slots = len(config.site_devices), network.source, config.report_age + 1
    return Sites(
        usual_requests=usual_requests,
        has_dispatcher=config.dispatcher,
        accuracy=accuracy.copy(),
        sites=new_records(Site, sites),
        candidates=new_records(Candidate, sites * config.candidates),
        routes=np.zeros((sites * config.candidates, min(MOST_HOPS, devices)), np.uint32),
        rewards=np.zeros(sites),
        booked=np.zeros(devices),
        backlogs=np.zeros((slots, devices)),
        sent=new_records(Sent, slots * sites),
    )
