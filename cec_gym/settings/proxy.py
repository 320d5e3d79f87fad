"""The `proxy` argument, and the addresses of the proxy and of its hosts."""

import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError
from ..support import checks
from ..support.limits import MAX_BUFFER
from ..topologies.topology import Topology

BY_ROOM, LEAST_CONNECTIONS = DISPATCHES = "room", "least-connections"
CHECKS_TO_NOTICE = 2  # in a row, that a host has failed or is back
PROXY_EXAMPLE = 'a scenario with a line like proxy: {device: switch, address: "127.0.0.1:8080"}'
_KEYS = ("device", "address", "dispatch", "limits", "check_ms")
_HOST_NAME = re.compile(r"(?!.{254})((?!-)[\w-]{1,63}\.)*(?![\d-]+$)(?!-)[\w-]{1,63}", re.ASCII)


@dataclass(frozen=True)
class Proxy:
    device: int
    address: str | None
    dispatch: str
    # The hosts that it uses, in their order, each with the most requests that it may hold. None
    # stands for all hosts, the most accurate first, with as many as they can answer in time.
    limits: Mapping[int, int] | None
    check_ms: float  # between two health checks of a host
    addresses: Mapping[int, str]  # of the devices that have one


def parse_proxy(given: object, addresses: Mapping[int, object], topology: Topology) -> Proxy | None:
    checked = {
        device: _address(f"the address of device {_name(device, topology)}", address)
        for device, address in addresses.items()
    }
    if given is None:
        return None
    own = checks.mapping("proxy", given, _KEYS, required=["device"])
    own = {key: value for key, value in own.items() if value is not None}
    address = _address("proxy.address", own["address"], True) if "address" in own else None
    listed = [*filter(None, [address]), *checked.values()]
    if twice := next((one for one in listed if listed.count(one) > 1), None):
        raise InputError(f"the address {twice} is given twice")
    return Proxy(
        device=topology.index(own.get("device")),
        address=address,
        dispatch=checks.choice("proxy.dispatch", own.get("dispatch", BY_ROOM), DISPATCHES),
        limits=_limits(own["limits"], topology) if "limits" in own else None,
        check_ms=checks.number("proxy.check_ms", own.get("check_ms", 500), 1.0, 1e6),
        addresses=checked,
    )


def _limits(given: object, topology: Topology) -> dict[int, int]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"proxy.limits must map hosts to numbers, got {checks.show.repr(given)}")
    limits = {}
    for name, limit in given.items():
        if topology.hosted.get(host := topology.index(name)) == ():
            raise InputError(f"proxy.limits has {_name(host, topology)}, which is a relay")
        limits[host] = checks.integer(f"the limit of {_name(host, topology)}", limit, 1, MAX_BUFFER)
    return limits


def _name(device: int, topology: Topology) -> str:
    return checks.show.repr(topology.devices[device])


def _address(name: str, given: object, listens: bool = False) -> str:
    """Return "host:port". It holds nothing that could mean more in a proxy's configuration."""
    host, _, port = given.strip().rpartition(":") if isinstance(given, str) else ("", "", "")
    try:
        is_version_6 = re.fullmatch(r"\[[0-9a-fA-F:.]+\]", host)
        number = ipaddress.IPv6Address(host[1:-1]) if is_version_6 else ipaddress.IPv4Address(host)
        is_host = listens or not number.is_unspecified
    except ValueError:
        is_host = bool(_HOST_NAME.fullmatch(host))
    if not (is_host and re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 2**16):
        raise InputError(
            f'{name} must be like "10.0.0.7:8000", "[fd00::7]:8000" or "nano.local:8000", '
            f"got {checks.show.repr(given)}"
        )
    return f"{host.lower()}:{int(port)}"
