"""What a plan for queues rests on, read off its settings, so that none can be forgotten."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..errors import warn
from ..model.wifi import DOUBLINGS, efficiencies
from ..queues.episode import QueueEpisode
from ..readers.files.notes import listed
from ..settings.config import Config
from ..settings.effects import draws_delays, shared_effects
from ..support.arrays import Floats

_OF_NO_FIGURE = ("record_requests", "shares", "proxy")


def assumed_settings(config: Config, own_arguments: Iterable[str]) -> list[str]:
    """Return sentences that state the task's `own_arguments`, given or not, and the other settings
    that shape its queues."""
    queues, devices = config.queues, config.topology.devices
    assert queues
    effects = shared_effects(config, bool(config.sites))
    names = (n for n in (*own_arguments, "request_bits") if n not in effects or effects[n][0])
    values = {name: config.arguments[name] for name in names}
    values["channels"] = list(values["channels"] or ()) or None
    values["channel_access"] = values["channels"] and queues.channel_access
    if queues.proxy:
        del values["splitting"]
    if not draws_delays(config, bool(config.sites)):
        del values["link_delay_ms"]
    values["max_batch"] = {devices[d]: len(own.size) for (d, _), own in queues.batching.items()}
    values["own arrivals"] = {devices[d]: own for d, own in queues.own_arrivals.items()}
    values["events"] = list(dict.fromkeys(event.kind for event in config.events)) or "none"
    stated = (
        f"{name}={_text(value)}"
        for name, value in values.items()
        if value is not None and _text(value) and name not in _OF_NO_FIGURE
    )
    late = "discard" if queues.discard_expired else "go on serving"
    return [
        f"Hosts {late} requests that are already late.",
        f"The settings are {', '.join(stated)}.",
    ]


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return "/".join(f"{own} on {name}" for name, own in value.items())
    return "/".join(map(str, value)) if isinstance(value, list) else str(value)


def drawn_hosts(config: Config) -> Iterator[str]:
    """Warn of the devices of a given network whose hardware was left to chance, and yield what
    was said."""
    topology = config.topology
    if topology.wiring or topology.wireless or not config.profile:
        return
    relays = {device for device, versions in topology.hosted.items() if not versions}
    known = {*relays, *topology.hardware, *topology.compute}
    if drawn := [name for device, name in enumerate(topology.devices) if device not in known]:
        said = f"these devices are taken for hosts, with drawn hardware: {listed(drawn)}"
        if config.queues and config.queues.proxy:  # whose plan is meant to be deployed as it is
            warn(f"{said}. Give each its hardware, or version: relay")
        yield f"T{said[1:]}."


def crowded_channels(episode: QueueEpisode, loads: Floats, headroom: float) -> Iterator[str]:
    """Warn of each channel that `headroom` times the links' loads fill past what Wi-Fi carries
    once it has fallen behind, and yield what was said."""
    config, channel, loads = episode.config, episode.queues.links["channel"], headroom * loads
    when = " with the headroom" if headroom > 1.0 else ""
    assert config.queues
    ideal = advice = ""
    if config.queues.channel_access == "ideal":
        ideal, advice = "taken to be ideal, and is ", '. Plan with channel_access="wifi"'
    for number, name in enumerate(config.arguments["channels"] or ()):
        used = (channel == number) & (loads > 0.0)
        senders = len(np.unique(episode.world.network.tail[used]))
        if senders > 1 and loads[used].sum() > (carried := efficiencies(senders, DOUBLINGS)[-1]):
            said = (
                f"the channel {name!r} is {ideal}loaded to "
                f"{loads[used].sum():.0%}{when}. Wi-Fi carries only {carried:.0%} while its "
                f"{senders} senders contend, so one pile-up can make it collapse{advice}"
            )
            warn(said)
            yield f"T{said[1:]}."
