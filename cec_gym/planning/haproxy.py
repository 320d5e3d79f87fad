"""A plan for a proxy, as a configuration of HAProxy."""

import json
import math
import re

from ..errors import InputError
from ..readers.files.notes import listed
from ..settings.config import Config
from ..settings.proxy import BY_ROOM, CHECKS_TO_NOTICE, PROXY_EXAMPLE, Proxy

_SMALLEST_BUFFER, _LARGEST_BUFFER = 2**14, 2**24  # bytes; the first is HAProxy's own
_TEMPLATE = """\
# Written by cec solve. A request goes to the first server with room, and gets 503 if none has any.
global
    # A request takes no server's room until it has come whole, which needs a buffer of its size.
    tune.bufsize {buffer_bytes}

defaults
    mode http
    option http-buffer-request
    timeout http-request 30s
    timeout client 30s
    timeout connect {connect_ms}ms
    # If this ran out, a server would seem to have room while it was still at work.
    timeout server {server_ms}ms
    timeout queue 1ms
    retries 2
    option redispatch 1

listen inference
    bind {address}
    stats enable
    stats uri /haproxy?stats
    balance first
    default-server check inter {check_ms}ms fall {checks} rise {checks} init-addr last,libc,none
    default-server on-marked-down shutdown-sessions
{servers}"""


def check_addresses(config: Config) -> Proxy:
    """Return the proxy, or refuse settings from which no configuration could be written."""
    proxy, topology = config.queues and config.queues.proxy, config.topology
    if not (proxy and proxy.address):
        raise InputError(f"HAProxy needs {PROXY_EXAMPLE}")
    hosts = (d for d in range(len(topology.devices)) if topology.hosted.get(d) != ())
    if missing := [topology.devices[host] for host in hosts if host not in proxy.addresses]:
        raise InputError(
            f"HAProxy needs the address of every host, and has none for {listed(missing)}. Give it "
            'under devices, as in address: "10.0.0.7:8000", or give a relay version: relay'
        )
    return proxy


def haproxy_config(config: Config) -> str:
    """Return the configuration for the scenario of a plan."""
    proxy, servers, taken = check_addresses(config), [], set[str]()
    assert config.queues and proxy.limits and proxy.dispatch == BY_ROOM
    for host, limit in proxy.limits.items():
        device, (version,) = str(config.topology.devices[host]), config.topology.hosted[host]
        name = re.sub(r"[^A-Za-z0-9_.-]", "_", device)[:60]
        while name in taken or not name:
            name += "_"
        taken.add(name)
        quoted = (json.dumps(text[:60]) for text in (device, config.version_names[version]))
        servers.append(f"    # {' holds '.join(quoted)}\n")
        servers.append(f"    server {name} {proxy.addresses[host]} maxconn {limit}\n")
    twice_a_request = math.ceil(config.arguments["request_bits"] / 4 / 1024) * 1024
    return _TEMPLATE.format(
        buffer_bytes=min(max(twice_a_request, _SMALLEST_BUFFER), _LARGEST_BUFFER),
        connect_ms=math.ceil(min(max(config.queues.deadline_ms, 200), 5000)),
        server_ms=math.ceil(min(max(10 * config.queues.deadline_ms, 30_000), 2**30)),
        address=proxy.address,
        check_ms=math.ceil(proxy.check_ms),
        checks=CHECKS_TO_NOTICE,
        servers="".join(servers),
    )
