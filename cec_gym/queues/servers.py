"""What each link is as a server: its delay, who shares it, its measured times and its batches."""

import numpy as np

from ..model import wifi
from ..model.channels import channel_by_link
from ..model.network import Network
from ..settings.profiles import Profile
from ..settings.queues import QueueSettings
from ..support.arrays import Flags, Floats, Integers, Records, new_records
from .state import Batcher, BatchSize, Channel, Queue, Sender, Servers

# A request may wait for one batch and be served in the next, so routers plan on batches that last
# no more than this part of the deadline.
_PLANNED_BATCH = 0.4


def new_servers(
    network: Network,
    settings: QueueSettings,
    delays: Floats,
    has_one_processor: Flags,
    hardware: Integers,
    profile: Profile | None,
) -> Servers:
    """`has_one_processor` and `hardware` are by device. A device's compute links follow each
    other."""
    links = new_records(Queue, len(delays))
    links["delay"], links["server"], links["sharers"] = delays, np.arange(len(delays)), 1.0
    links["watts"] = np.nan
    shared = np.flatnonzero(network.serves >= 0)
    shared = shared[has_one_processor[network.tail[shared]]]
    hosts = network.tail[shared]
    links["server"][shared] = shared[hosts.searchsorted(hosts)]
    links["sharers"][shared] = np.bincount(hosts)[hosts]
    samples = _attach_measurements(links, network, hardware, profile) if profile else np.zeros(0)
    channels, senders = _new_channels(settings)
    update_channels(links, channels, senders, network, settings)
    return Servers(links, samples, *_attach_batchers(links, network, settings), channels, senders)


def _new_channels(settings: QueueSettings) -> tuple[Records[Channel], Records[Sender]]:
    channels = new_records(Channel, len(settings.channels))
    if settings.channel_access == "wifi":
        channels["sender_count"] = [len(devices) for devices in settings.channels]
    counts, channels["lingering"] = channels["sender_count"], wifi.LINGERING
    channels["first_sender"], senders = counts.cumsum() - counts, new_records(Sender, counts.sum())
    for first, count in zip(channels["first_sender"], counts, strict=True):
        if count:
            senders["stretch"][first : first + count] = 1.0 / wifi.efficiencies(
                count, wifi.DOUBLINGS
            )
    return channels, senders


def update_channels(
    links: Records[Queue],
    channels: Records[Channel],
    senders: Records[Sender],
    network: Network,
    settings: QueueSettings,
) -> None:
    """Find each link's channel, and how long the channels and their senders are busy."""
    links["channel"], senders["until"] = channel_by_link(network, settings.channels), 0.0
    for number, devices in enumerate(settings.channels):
        own, channel = links["channel"] == number, channels[number]
        channel.free_at = links["free_at"][own].max(initial=0.0)
        if channel.sender_count:
            links["sender"][own] = channel.first_sender + np.searchsorted(
                devices, network.tail[own]
            )
            np.maximum.at(senders["until"], links["sender"][own], links["free_at"][own])


def _attach_measurements(
    links: Records[Queue], network: Network, hardware: Integers, profile: Profile
) -> Floats:
    """Give each compute link its power, and point it to its part of the returned times."""
    parts, size = [np.zeros(0)], 0
    kind = np.append(hardware, -1)[network.tail]
    names = [model.name for model in profile.models]
    for (name, model), batches in profile.batches.items():
        if model not in names:
            continue
        own = (kind == profile.hardware.index(name)) & (network.serves == names.index(model))
        links["watts"][own] = batches.watts[0]
        if (times := profile.samples.get((name, model))) is not None:
            links["first_sample"][own], links["sample_count"][own] = size, len(times)
            parts.append(times / times.mean())
            size += len(times)
    return np.concatenate(parts)


def _attach_batchers(
    links: Records[Queue], network: Network, settings: QueueSettings
) -> tuple[Records[Batcher], Records[BatchSize]]:
    batchers, rates = new_records(Batcher, len(settings.batching)), settings.batched_rates()
    sizes = new_records(BatchSize, sum(len(own.size) for own in settings.batching.values()))
    links["batcher"], first = -1, 0
    for number, ((device, version), batches) in enumerate(settings.batching.items()):
        links["batcher"][(network.tail == device) & (network.serves == version)] = number
        seconds, rate = batches.milliseconds / 1e3, rates[device, version]
        planned = np.clip(_PLANNED_BATCH * settings.deadline_ms / 1e3, seconds[0], seconds.max())
        batcher, own = batchers[number], slice(first, first + len(seconds))
        batcher.first_size, batcher.max_batch, batcher.lag = first, len(seconds), planned - 1 / rate
        sizes["time"][own], sizes["watts"][own] = seconds * rate, batches.watts
        first += len(seconds)
    if not settings.loading_s:  # or else a device holds one model at a time
        batchers["takes_turns"][
            links["batcher"][(links["batcher"] >= 0) & (links["sharers"] > 1)]
        ] = 1
    return batchers, sizes
